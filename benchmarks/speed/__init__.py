"""The workbench's own time and memory."""
