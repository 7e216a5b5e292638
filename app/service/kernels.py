"""What a process does before its first solve or plan."""


def warm_up() -> None:
    """Compile or load every kernel, so that no deadline or time budget pays for it."""
    # A worker imports this module before it listens for its parent's end, so that stays light.
    from app import planning
    from solvers import dispatch, storage

    dispatch.warm_up()
    storage.warm_up()
    planning.warm_up()
