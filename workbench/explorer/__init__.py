"""The page of `workbench explore`. Python works out and words all that it shows, and the browser draws it."""
