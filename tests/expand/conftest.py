def pytest_ignore_collect(collection_path):
    """Collect `build/`, which pytest would skip for its name."""
    return False if collection_path.name == "build" else None
