import re
from pathlib import Path

from registry import TOKEN

README = (Path(__file__).parents[1] / "README.md").read_text(encoding="utf-8")


def test_the_examples_print_what_they_say(server, gateway, registry, monkeypatch, tmp_path, capsys):
    registry.opt_out("example-publisher.com")
    registry.checkpoint()
    settings = {"URL": server.url, "TOKEN": TOKEN, "KEY": registry.key, "GATEWAY": gateway.url, "NETWORK": "sandbox"}
    for name, value in settings.items():
        monkeypatch.setenv(f"AKAEON_{name}", value)
    monkeypatch.chdir(tmp_path)
    code = "".join(re.findall(r"```python\n(.*?)```", README, re.DOTALL))
    exec(code, {})
    promised = re.findall(r"# → (.*)", README)
    assert promised
    assert capsys.readouterr().out.splitlines() == promised
