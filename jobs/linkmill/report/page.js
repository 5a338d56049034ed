const body = document.querySelector("#top tbody");
const headers = [...document.querySelectorAll("#top th")];
const rows = [...body.rows];
const byText = new Intl.Collator(undefined, { numeric: true }).compare;

function compareCells(a, b) {
  if ("value" in a.dataset && "value" in b.dataset) return a.dataset.value - b.dataset.value;
  return byText(a.textContent, b.textContent);
}

headers.forEach((header, column) => {
  header.addEventListener("click", () => {
    const current = header.getAttribute("aria-sort");
    const isScore = column > 0 && header.classList.contains("number");
    const descending = current ? current === "ascending" : isScore;
    headers.forEach((other) => other.removeAttribute("aria-sort"));
    header.setAttribute("aria-sort", descending ? "descending" : "ascending");
    const sign = descending ? -1 : 1;
    body.append(...[...rows].sort((a, b) => sign * compareCells(a.cells[column], b.cells[column])));
  });
});

document.querySelector("#top input").addEventListener("input", (event) => {
  const wanted = event.target.value.toLowerCase();
  for (const row of rows) {
    const names = [...row.cells].filter((cell) => !("value" in cell.dataset));
    row.hidden = !names.some((cell) => cell.textContent.toLowerCase().includes(wanted));
  }
});
