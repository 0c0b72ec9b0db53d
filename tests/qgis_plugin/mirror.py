"""A package index, and a store of Python builds, behind a proxy on this machine."""

import base64
import hashlib
import io
import json
import platform
import sys
import sysconfig
import tarfile
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import urlsplit

VERSION = sysconfig.get_python_version()


def uv_wheel(program, recorded=None):
    """A wheel of uv that holds `program`, and the checksum of `recorded` in its record."""
    digest = base64.urlsafe_b64encode(hashlib.sha256(recorded or program).digest()).decode().rstrip("=")
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as wheel:
        wheel.writestr("uv-1.0.data/scripts/uv", program)
        wheel.writestr("uv-1.0.dist-info/METADATA", "Metadata-Version: 2.1\nName: uv\nVersion: 1.0\n")
        wheel.writestr("uv-1.0.dist-info/WHEEL", "Wheel-Version: 1.0\nTag: py3-none-any\n")
        wheel.writestr("uv-1.0.dist-info/RECORD", f"uv-1.0.data/scripts/uv,sha256={digest},{len(program)}\n")
    return content.getvalue()


def python_build():
    """An archive laid out as uv's are, whose python starts the one that runs the tests."""
    files = {
        f"bin/python{ending}": f'#!/bin/sh\nexec "{sys.executable}" "$@"\n' for ending in ("3", VERSION)
    } | {
        f"lib/python{VERSION}/_sysconfigdata__linux_.py": (
            "# system configuration generated and used by the sysconfig module\nbuild_time_vars = {}\n"
        )
    }
    content = io.BytesIO()
    with tarfile.open(fileobj=content, mode="w:gz") as archive:
        for name, text in files.items():
            entry = tarfile.TarInfo(f"python/{name}")
            entry.size = len(text.encode())
            entry.mode = 0o755
            archive.addfile(entry, io.BytesIO(text.encode()))
    return content.getvalue()


class Mirror(ThreadingHTTPServer):
    """It is its own proxy: a request that comes by that way names the host, and is kept in `proxied`."""

    def __init__(self, folder: Path):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.address = f"http://127.0.0.1:{self.server_port}"
        self.builds = folder / "builds.json"
        self.files = {}
        self.proxied = []
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def offer_uv(self, wheel):
        link = f"/uv.whl/uv-1.0-py3-none-any.whl#sha256={hashlib.sha256(wheel).hexdigest()}"
        self.files["/simple/uv/"] = f'<!DOCTYPE html><a href="{link}">uv</a>'.encode()
        self.files[link.partition("#")[0]] = wheel

    def offer_python(self, archive):
        self.files["/python.tar.gz"] = archive
        major, minor, patch = sys.version_info[:3]
        build = {
            "name": "cpython",
            "arch": {"family": platform.machine(), "variant": None},
            "os": "linux",
            "libc": "gnu",
            "major": major,
            "minor": minor,
            "patch": patch,
            "prerelease": "",
            "url": f"{self.address}/python.tar.gz",
            "sha256": hashlib.sha256(archive).hexdigest(),
            "variant": None,
        }
        self.builds.write_text(json.dumps({"build": build}))

    def settings(self):
        """The variables by which a user points pip and uv at a mirror."""
        return {"PIP_INDEX_URL": f"{self.address}/simple", "UV_PYTHON_DOWNLOADS_JSON_URL": str(self.builds)}


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        asked = urlsplit(self.path)
        if asked.netloc:
            self.server.proxied.append(asked.path)
        content = self.server.files.get(asked.path)
        self.send_response(404 if content is None else 200)
        self.send_header("Content-Type", "text/html" if asked.path.endswith("/") else "application/zip")
        self.send_header("Content-Length", str(len(content or b"")))
        self.end_headers()
        self.wfile.write(content or b"")

    def log_message(self, *_):
        pass
