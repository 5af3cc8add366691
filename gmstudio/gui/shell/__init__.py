"""The empty frame of the window: menus, toolbar, images, and room for panels. It knows no feature."""
