# Sourced from the repository's root. Installs uv, which can resolve for other systems and to the lowest versions.
[ -x build/uv/bin/uv ] || {
  "${PYTHON:-python3}" -m venv build/uv
  build/uv/bin/pip install --quiet --disable-pip-version-check 'uv==0.13.*'
}
export UV_SYSTEM_CERTS=true UV_HTTP_TIMEOUT=180 UV_HTTP_RETRIES=5
uv() { build/uv/bin/uv "$@"; }
