from linkmill.stripes.build.dictionary import FIRST_ENTRY, Dictionary  # noqa: F401
