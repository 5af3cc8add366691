"""What the window offers. Each feature installs itself into a session and a shell."""
