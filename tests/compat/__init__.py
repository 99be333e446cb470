"""What every later release must keep: the archives of version 1, and the interfaces."""
