"""What a process does before its first solve or plan."""


def warm_up() -> None:
    """Compile or load every kernel and library, so that no deadline pays for it."""
    # A worker imports this module before it listens for its parent's end, so that stays light.
    from app import planning
    from solvers import dispatch, libraries, storage

    libraries.preload(libraries.ALL)
    dispatch.warm_up()
    storage.warm_up()
    planning.warm_up()
