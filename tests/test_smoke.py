"""A short pass over the product. `.ci/versions` repeats it on the oldest and newest libraries."""

import json
import subprocess
from pathlib import Path

import openpyxl
import pytest

from midroll.client import Client
from tests.support.redis_servers import HOST, Flavour, Server
from tests.support.service import running_service
from tests.support.tools import run_midroll, system_tool

HISTORY = Path(__file__).parents[1] / "examples" / "simulated-history.csv"


def succeeds(*arguments):
    result = run_midroll(*arguments)
    assert result.returncode == 0, result.stderr
    assert ".py:" not in result.stderr  # a library's warning
    return result.stdout


def test_two_workers_serve(tmp_path):
    with running_service(tmp_path, "--workers", 2) as service, Client(service.url) as client:
        assert client.tick("news", 1234).viewers == 1234
        batch = {"ticks": [{"channel": "sport", "viewers": 5}]}
        assert service.http.post("/v1/ticks", json=batch).status_code == 200
        for page in ("/", "/docs", "/openapi.json", "/metrics", "/readyz"):
            assert service.http.get(page).status_code == 200, page
    assert "Traceback" not in service.log()


def test_commands_read_fit_and_draw(tmp_path):
    assert "<bool>" not in succeeds("relay", "-h")
    book = openpyxl.Workbook()
    for line in HISTORY.read_text().splitlines()[:100]:
        book.active.append(line.split(","))
    book.save(workbook := tmp_path / "counts.xlsx")
    assert json.loads(succeeds("inspect", workbook, "--json"))["readings"] == 99
    succeeds("fit", HISTORY, "--states", 2, "--restarts", 1, "--qq-plot", tmp_path / "qq.png")
    assert (tmp_path / "qq.png").read_bytes().startswith(b"\x89PNG")


def private_authority(folder):
    """A CA as most guides make it, with no key-usage extension, and a certificate from it."""
    folder.mkdir()
    config = "[req]\ndistinguished_name=dn\n[dn]\n[ca]\nbasicConstraints=critical,CA:TRUE\n"
    (folder / "openssl.cnf").write_text(f"{config}[leaf]\nsubjectAltName=IP:{HOST}\n")
    request = [system_tool("openssl"), "req", "-config", "openssl.cnf", "-x509", "-nodes"]
    request += ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1"]
    for name, signer in {"ca": [], "leaf": ["-CA", "ca.pem", "-CAkey", "ca.pem"]}.items():
        command = [*request, "-subj", f"/CN={name}", "-extensions", name, "-keyout", "-", *signer]
        made = subprocess.run(command, cwd=folder, capture_output=True, check=True)
        (folder / f"{name}.pem").write_bytes(made.stdout)
    return folder / "ca.pem", folder / "leaf.pem"


@pytest.mark.parametrize("trusted", [True, False], ids=["its CA", "another CA"])
def test_redis_over_tls_is_verified_against_a_private_ca(tmp_path, trusted):
    authority, certificate = private_authority(tmp_path / "ours")
    flavour = Flavour(system_tool("redis-server"), certificate)
    with Server(tmp_path, flavour, f'tls-ca-cert-file "{authority}"') as redis:
        given = authority if trusted else private_authority(tmp_path / "theirs")[0]
        url = flavour.url("", [redis.port], ssl_ca_certs=str(given))
        if trusted:
            with running_service(tmp_path, "--redis-url", url) as service:
                assert service.http.get("/readyz").status_code == 200
        else:
            assert "not trusted" in run_midroll("serve", "--port", 0, "--redis-url", url).stderr
