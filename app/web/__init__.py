"""The local web app: a small server over the public API, and the page in `static/`."""
