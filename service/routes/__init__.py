"""The routes: thin handlers over schemas/ and workers/."""
