"""Take in a PUT or a state post: check it, and merge it into the stored site."""
