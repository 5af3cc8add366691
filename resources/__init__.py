"""Icons; installed as gmstudio.resources."""
