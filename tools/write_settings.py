"""Write config/*.yaml and docs/settings.md from the settings' declarations."""

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

from tactile_pose_pf.declared import Declaration, declarations
from tactile_pose_pf.files.document import FORMAT_VERSION
from tactile_pose_pf.pipeline.settings import Settings

ROOT = Path(__file__).resolve().parents[1]
GENERATED = "Written by tools/write_settings.py from the declarations in the code."
PAGE = f"""# Settings

<!-- {GENERATED} -->

Give a YAML file to `--config`, or to a node's `config` parameter. It needs only what you change:

```yaml
default:
  tolerance: 0.003
  touch: {{mount_sigma: 0.002}}
```

Each setting is also a ROS parameter, under its dotted name. To copy from, the defaults are in
[config/default.yaml](../config/default.yaml) and [config/paper.yaml](../config/paper.yaml).

You should seldom need to change one. Describe your hardware in the hand file instead, under
[`uncertainty`](files.md#uncertainty) and [`sensor`](files.md#sensor-response). The `mount_sigma`,
`mount_angle_sigma`, `joint_sigma` and `compliance_sigma` here apply only where that file is silent.

| Group | What it sets |
|---|---|
| `stream`, `sync` | Reading the boards, and matching readings with joints and the palm's pose |
| `tags` | Ground truth from AprilTags |
| `checks` | The [checks of the sources](troubleshooting.md#diagnoses), for every method |
| `prior` | The limits put on a prior's standard deviations, for every method |
| `default` | The [default filter](method.md) |
| `paper` | The [paper's filter](paper.md), `contact-sdf` and `single-frame`: its Table I |
| `baselines` | The paper's [other baselines](paper.md#the-baselines) |

A cost in nats is a negative natural
log-likelihood. Under `paper`, a weight of 0 switches its term off, and "Ours" marks a value that
the paper does not give.
"""

RETIRED = "These still load, and no longer act. One that you give says so once, on standard error."


def shown(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.10g}"
    return str(value).lower() if isinstance(value, bool) else str(value) or '""'


def allowed(setting: Declaration) -> str:
    if setting.bounds:
        return " to ".join(shown(float(bound)) for bound in setting.bounds)
    return ", ".join(setting.choices)


def yaml_lines(title: str, settings: list[Declaration]) -> Iterator[str]:
    yield from (f"# {title}", f"# {GENERATED}", f"format_version: {FORMAT_VERSION}")
    opened: list[str] = []
    for setting in settings:
        *groups, name = setting.name.split(".")
        for depth, group in enumerate(groups):
            if opened[: depth + 1] != groups[: depth + 1]:
                yield f"\n{'  ' * depth}{group}:"
        opened = groups
        facts = "; ".join(filter(None, (setting.unit, allowed(setting))))
        entry = f"{'  ' * len(groups)}{name}: {shown(setting.value)}"
        yield f"{entry:32}  # {setting.meaning}" + (f" [{facts}]" if facts else "")


def page_lines(settings: list[Declaration]) -> Iterator[str]:
    yield PAGE.rstrip()
    for group, own in groupby(settings, lambda setting: setting.name.rpartition(".")[0]):
        yield f"\n## {group}\n\n| Setting | Default | Range | Meaning |\n|---|---|---|---|"
        for setting in own:
            name, value = setting.name.rpartition(".")[2], f"{shown(setting.value)} {setting.unit}"
            yield f"| `{name}` | {value.strip()} | {allowed(setting)} | {setting.meaning} |"
    yield f"\n## Retired\n\n{RETIRED}\n\n| Setting | Why it is not needed |\n|---|---|"
    yield from (f"| `{s.name}` | {s.meaning} |" for s in declarations(Settings()) if s.is_retired)


def generated() -> dict[Path, str]:
    every = [setting for setting in declarations(Settings()) if not setting.is_retired]
    paper = [setting for setting in every if setting.name.startswith("paper.")]
    rest = [setting for setting in every if setting not in paper]
    files = {
        "config/default.yaml": yaml_lines("Every setting but the paper's, at its default.", rest),
        "config/paper.yaml": yaml_lines("Table I of the paper: the method `paper`.", paper),
        "docs/settings.md": page_lines(every),
    }
    return {ROOT / name: "\n".join(lines) + "\n" for name, lines in files.items()}


if __name__ == "__main__":
    for path, text in generated().items():
        path.write_text(text, encoding="utf-8")
