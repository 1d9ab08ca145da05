"""The machinery that the methods share. It knows menus, gates and limits, and nothing of plants."""
