"""Tables whose columns or rows could be taken for something that they are not."""

import pytest

import linkmill


def read(tmp_path, text, **options):
    (tmp_path / "graph.csv").write_text(text)
    return linkmill.degree(tmp_path / "graph.csv", **options)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("source_id,source_name,target_id,target_name", "1,ann,2,bob"),
        ("from_name,from_id,to_name,to_id", "ann,1,bob,2"),
        ("source,source_name,target,target_name", "1,ann,2,bob"),
        ("Source ID,Source URL,Target ID,Target URL", "1,ann,2,bob"),
        ("from_node,from_label,to_node,to_label", "1,ann,2,bob"),
    ],
)
def test_ids_pair_with_ids_not_with_the_name_beside_them(tmp_path, header, row):
    assert read(tmp_path, f"{header}\n{row}\n").to_dict("in_degree") == {"1": 0, "2": 1}


def test_ends_of_different_kinds_are_refused(tmp_path):
    with pytest.raises(linkmill.InputError, match="--source"):
        read(tmp_path, "source_id,source_name,target_url\n1,ann,b.org\n")


def test_a_comment_in_the_shape_of_a_row_is_pointed_out(tmp_path):
    assert "% Arabica" in read(tmp_path, "source,target\n% Arabica,b\nb,c\n").summary["input"]
    assert "ignored" not in read(tmp_path, "# made by us, today\na,b\n").summary["input"]


@pytest.mark.parametrize("matrix", ["0,1,1\n1,0,1\n1,1,0\n", ".5 .5 0\n.5 0 1\n0 .5 0\n"])
def test_a_matrix_of_three_nodes_is_not_read_as_edges(tmp_path, matrix):
    with pytest.raises(linkmill.InputError, match="adjacency matrix"):
        read(tmp_path, matrix)
