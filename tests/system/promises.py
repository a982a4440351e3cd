"""What users' programs rely on, and how today's form of it may differ from a released one.

Each `broken_…` function yields a line for every promise that `new` no longer keeps. Additions
yield nothing.
"""
import csv
import importlib
import inspect
import io
import json
import re
import subprocess
import sys
from math import inf, isclose

from harness import COCASTD, ROOT, cocast

HEADERS = [ROOT / "lib/cocast.h", ROOT / "plugin/cocast_plugin.h"]


def write(path, content):
    path.write_text(content if isinstance(content, str) else json.dumps(content, indent=1) + "\n")


def version():
    return cocast("--version").stdout.split()[1]


def run_daemon(*arguments, **options):
    return subprocess.run([COCASTD, *map(str, arguments)], capture_output=True, text=True,
                          **options)


def help_texts():
    top = cocast("--help").stdout
    commands = re.findall(r"^  ([a-z][\w-]*) ", top, re.MULTILINE)
    return "".join([run_daemon("--help").stdout, *(cocast(name, "--help").stdout
                                                   for name in commands)])


def settings():
    return {"daemon": json.loads(run_daemon("--settings").stdout),
            **json.loads(cocast("scenarios", "--schemes").stdout)}


def metrics(network):
    return "".join(node.get("/metrics") for node in network.nodes.values())


def shipped_names():
    return {kind: sorted(path.stem for path in (ROOT / "etc" / kind).glob("*.json"))
            for kind in ("scenarios", "campaigns", "figures")}


def python_names():
    """Each public name of the package, with its parameters if it can be called."""
    def parameters(thing):
        if not inspect.isfunction(thing):
            return []
        return [{"name": each.name, "kind": each.kind.name,
                 **({} if each.default is each.empty else {"default": repr(each.default)})}
                for each in inspect.signature(thing).parameters.values()]
    sys.path.insert(0, str(ROOT / "python"))
    package, found = importlib.import_module("cocast"), {}
    for name in package.__all__:
        thing = getattr(package, name)
        found[name] = parameters(thing.__init__ if inspect.isclass(thing) else thing)
        for owner in thing.__mro__ if inspect.isclass(thing) else ():
            for member in [*vars(owner), *vars(owner).get("__annotations__", ())]:
                if owner.__module__.startswith("cocast") and not member.startswith("_"):
                    found[f"{name}.{member}"] = parameters(getattr(thing, member, None))
    return found


def build_plugin(source, folder):
    """With the header that is beside `source`."""
    plugin = folder / "xor.so"
    subprocess.run(["cc", "-O1", "-shared", "-fPIC", f"-I{source.parent}", source, "-o", plugin],
                   check=True)
    plugin.chmod(0o755)
    return plugin


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def lost_values(old, new, where=""):
    """Every value of the document `old` must be in `new`, at the same place."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old:
            yield from (lost_values(old[key], new[key], f"{where}.{key}") if key in new
                        else [f"{where}.{key} is gone"])
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new)):
            yield from lost_values(*pair, f"{where}[{index}]")
    elif old != new and not (type(old) is type(new) is float and isclose(old, new)):
        yield f"{where} was {old!r}, and is {new!r}"


def broken_columns(old, new):
    """The first eight keep their places, too."""
    before, now = (text.partition("\n")[0].split(",") for text in (old, new))
    yield from (f"column {name} is gone" for name in before if name not in now)
    if before[:8] != now[:8]:
        yield "the first columns have moved"


def lost_keys(old, new, where=""):
    """As lost_values, for a document whose values are measured."""
    for key in old if isinstance(old, dict) and isinstance(new, dict) else ():
        yield from (lost_keys(old[key], new[key], f"{where}.{key}") if key in new
                    else [f"{where}.{key} is gone"])


def broken_python(old, new):
    """A call that worked must still work, with the same defaults."""
    for name, before in old.items():
        if name not in new:
            yield f"{name} is gone"
            continue
        for place, each in enumerate(before):
            by_place = each["kind"].startswith("POSITIONAL")
            if not any(each.items() <= other.items()
                       for other in (new[name][place:place + 1] if by_place else new[name])):
                yield f"{name} no longer takes {each['name']} as it did"
        yield from (f"{name} now requires {each['name']}" for each in new[name]
                    if "default" not in each and not each["kind"].startswith("VAR")
                    and each["name"] not in [other["name"] for other in before])


def broken_header(old, new):
    """Compiles the text `new` together with `old`, whose names get a prefix. A struct with
    `reserved` members is the caller's to allocate, so it keeps its size too."""
    old = re.sub(r"/\*.*?\*/", "", old, flags=re.DOTALL)
    claims = []
    for struct, body in re.findall(r"^struct (\w+) \{(.*?)^\};", old, re.MULTILINE | re.DOTALL):
        body = re.sub(r"\(\*(\w+)\)\([^;]*", r" \1", body)
        for member in re.findall(r"(\w+)(?:\[\w+\])?[,;]", body):
            claims += [f"sizeof(struct old_{struct}) == sizeof(struct {struct})"] if (
                member == "reserved") else [f"SAME_PLACE({struct}, {member})"]
    for body in re.findall(r"^enum \w* ?\{(.*?)\};", old, re.MULTILINE | re.DOTALL):
        claims += [f"(int)old_{name} == (int){name}" for name in re.findall(r"COCAST_\w+", body)]
    functions = re.findall(r"^(?:[a-z]+ )+(?:cocast_\w+ )?\*?cocast_\w+\([^;]*;", old, re.MULTILINE)
    program = "\n".join([
        new, re.sub(r"\b(?=cocast_|COCAST_)", "old_", old), *functions, "#include <stddef.h>",
        "#define SAME_PLACE(s, m) offsetof(struct old_##s, m) == offsetof(struct s, m) && "
        "sizeof((struct old_##s *)0)->m == sizeof((struct s *)0)->m",
        *(f'_Static_assert({claim}, "{claim}");' for claim in claims)])
    done = subprocess.run(["cc", "-std=c11", "-fsyntax-only", "-xc", "-"], input=program,
                          capture_output=True, text=True)
    return re.findall(r"error: .*", done.stderr)


def exports(version_script):
    return {f"{name}@{node}" for node, body in re.findall(r"(\S+) \{(.*?)\}", version_script,
                                                          re.DOTALL)
            for name in re.findall(r"cocast_\w+", body)}


def series(page):
    """Each metric's type, and each name with its labels. A version's value is no promise."""
    page = re.sub(r'version="[^"]*"', "version", page)
    return {*re.findall(r"^# TYPE (.*)", page, re.MULTILINE),
            *(f"{name}{{{','.join(sorted(labels.split(',')))}}}"
              for name, labels in re.findall(r"^(\w+)\{(.*)\}", page, re.MULTILINE))}


def broken_metrics(old, new):
    yield from (f"metric {line} is gone" for line in sorted(series(old) - series(new)))


def operand_counts(words):
    """The least and the most that a line such as "FILE [SCENARIO]" takes."""
    least = len(re.sub(r"\[.*?\]|\.\.\.", "", words).split())
    return least, inf if "..." in words else len(words.split())


def usages(text):
    """{"cocast lab": its operands, "cocast lab --port=": "", "cocast ctl campaign show": "ID"}"""
    found = {}
    for page in text.split("Usage: ")[1:]:
        command, operands = re.match(r"([a-z -]+)(.*)\[OPTION\]", page).groups()
        found[command.strip()] = operands
        found |= {command + flag: "" for flag in re.findall(r"^  (--[\w-]+=?)", page, re.MULTILINE)}
        actions = page.partition("Actions:\n")[2].partition("\n\n")[0]
        for name, words in re.findall(r"^  ([a-z]+(?: [a-z]+)?)(.*?)  +\S", actions, re.MULTILINE):
            found[command + name] = words
    return found


def broken_usage(old, new):
    today = usages(new)
    for name, operands in usages(old).items():
        if name not in today:
            yield f"`{name}` is gone"
            continue
        (least, most), (least_now, most_now) = map(operand_counts, (operands, today[name]))
        if least_now > least or most_now < most:
            yield f"`{name}` takes other operands"


def narrower_range(old, new, where, ends):
    for low, high in ends:
        if new.get(low, -inf) > old.get(low, -inf) or new.get(high, inf) < old.get(high, inf):
            yield f"{where} has a narrower range"


def lost_choices(old, new, where):
    yield from (f"{where} lacks {choice!r}" for choice in old if choice not in new)


def broken_table(old, new, where):
    """A default is a promise too: a file that leaves the key out must mean what it did."""
    before, now = ({row["key"]: row for row in table} for table in (old, new))
    for key, row in now.items():
        if row.get("required") and not before.get(key, {}).get("required"):
            yield f"{where}.{key} is now required"
    for key, row in before.items():
        if key not in now:
            yield f"{where}.{key} is gone"
            continue
        kept = {name: row[name] for name in ("type", "default") if name in row}
        yield from lost_values(kept, now[key], f"{where}.{key}")
        yield from narrower_range(row, now[key], f"{where}.{key}", [("min", "max")])
        yield from lost_choices(row.get("choices", []), now[key].get("choices", []),
                                f"{where}.{key}")
        yield from broken_table(row.get("settings", []), now[key].get("settings", []),
                                f"{where}.{key}")


def broken_settings(old, new):
    yield from broken_table(old["daemon"], new["daemon"], "daemon")
    for part, table in old["settings"].items():
        yield from broken_table(table, new["settings"].get(part, []), part)
    schemes = {scheme["name"]: scheme for scheme in new["schemes"]}
    for scheme in old["schemes"]:
        name = scheme["name"]
        if name not in schemes:
            yield f"scheme {name} is gone"
            continue
        yield from broken_table(scheme["options"], schemes[name]["options"], name)
        yield from lost_choices(scheme["modulations"], schemes[name]["modulations"], name)
        for role in "sources", "relays":
            yield from narrower_range(scheme[role], schemes[name][role], f"{name}.{role}",
                                      [("min", "max")])


def resolved(document, part):
    """With its `$ref` followed, and its `allOf` merged."""
    while "$ref" in part:
        path, part = part["$ref"].split("/")[1:], document
        for key in path:
            part = part[key]
    whole = {key: value for key, value in part.items() if key != "allOf"}
    for other in (resolved(document, entry) for entry in part.get("allOf", [])):
        whole = {**other, **whole,
                 "properties": {**other.get("properties", {}), **whole.get("properties", {})},
                 "required": [*other.get("required", []), *whole.get("required", [])]}
    return whole


class ApiComparison:
    """Of two OpenAPI documents. `sent` marks what a client sends, as against what it is given."""

    def __init__(self, old, new):
        self.old, self.new, self.entered = old, new, []

    def both(self, old, new):
        return resolved(self.old, old), resolved(self.new, new)

    def schemas(self, old, new, where, sent):
        reference = old.get("$ref")
        if reference and reference in self.entered:
            return []
        self.entered.append(reference)
        broken = list(self.resolved_schemas(*self.both(old, new), where, sent))
        self.entered.pop()
        return broken

    def alternatives(self, old, new, where, sent):
        """Each old form must still be there, and an answer may take no new one."""
        before, now = old.get("oneOf", [old]), new.get("oneOf", [new])
        if len(now) > len(before) and not sent or any(
                all(self.schemas(form, other, where, sent) for other in now) for form in before):
            yield f"{where} has other forms"

    def resolved_schemas(self, old, new, where, sent):
        if "oneOf" in old or "oneOf" in new:
            yield from self.alternatives(old, new, where, sent)
            return
        if old.get("type") != new.get("type") and ("type" in new if sent else "type" in old):
            yield f"{where} was of type {old.get('type')}, and is {new.get('type')}"
        wide, narrow = (new, old) if sent else (old, new)
        if narrow.get("nullable") and not wide.get("nullable"):
            yield f"{where} may {'no longer' if sent else 'now'} be null"
        for key in sorted(set(wide.get("required", [])) - set(narrow.get("required", []))):
            yield f"{where}.{key} is {'now required' if sent else 'no longer always there'}"
        if "enum" in new:
            yield from lost_choices(old.get("enum", ["any value"] if sent else []), new["enum"],
                                    where)
        if sent:
            yield from narrower_range(old, new, where,
                                      [("minimum", "maximum"), ("minItems", "maxItems")])
        yield from self.members(old.get("properties", {}), new.get("properties", {}), where,
                                lambda *both: self.schemas(*both, sent))
        for key in "items", "additionalProperties":
            if isinstance(old.get(key), dict):
                inner = new.get(key) if isinstance(new.get(key), dict) else {}
                yield from self.schemas(old[key], inner, where + "[]", sent)

    @staticmethod
    def members(old, new, where, compare):
        for key in old:
            yield from (compare(old[key], new[key], f"{where} {key}") if key in new
                        else [f"{where} {key} is gone"])

    def messages(self, old, new, where, sent):
        """A request's body, a parameter, a response or one of its headers."""
        old, new = self.both(old, new)
        if sent and new.get("required") and not old.get("required"):
            yield f"{where} is now required"
        yield from self.schemas(old.get("schema", {}), new.get("schema", {}), where, sent)
        for part in "content", "headers":
            yield from self.members(old.get(part, {}), new.get(part, {}), where,
                                    lambda *both: self.messages(*both, sent))

    @staticmethod
    def inputs(document, operation):
        parameters = [resolved(document, entry) for entry in operation["parameters"]]
        body = operation.get("requestBody")
        return {entry["name"]: entry for entry in parameters} | (
            {"body": resolved(document, body)} if body else {})

    def operations(self, old, new, where):
        before, now = self.inputs(self.old, old), self.inputs(self.new, new)
        yield from (f"{where} {name} is now required" for name in now
                    if name not in before and now[name].get("required"))
        yield from self.members(before, now, where, lambda *both: self.messages(*both, True))
        yield from self.members(old["responses"], new["responses"], where,
                                lambda *both: self.messages(*both, False))
        yield from lost_values({"operationId": old["operationId"]}, new, where)


def routes(document):
    return {f"{method.upper()} {path}": {
                **operation,
                "parameters": item.get("parameters", []) + operation.get("parameters", [])}
            for path, item in document["paths"].items()
            for method, operation in item.items() if method != "parameters"}


def broken_api(old, new):
    return ApiComparison.members(routes(old), routes(new), "route",
                                 ApiComparison(old, new).operations)
