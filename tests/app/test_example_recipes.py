"""The recipes for Home Assistant and Node-RED, each in a stand-in for its program.

The stand-ins run the recipes' own templates and functions against the service, on its clock.
"""

import ast
import json
import os
import shutil
import subprocess
from datetime import datetime, timedelta
from types import SimpleNamespace

import httpx
import pytest
import yaml
from jinja2 import StrictUndefined
from jinja2.sandbox import ImmutableSandboxedEnvironment

from app.documents import read_document
from app.example_files import example_path

HOME_ASSISTANT = yaml.safe_load(example_path("home-assistant.yaml").read_text())
NODE_RED = json.loads(example_path("node-red.json").read_text())
READINGS = {
    "main": {"measured_kw": 90},
    "pv": {"measured_kw": -5},
    "battery": {"measured_kw": 0, "soc_percent": 61},
}
FALLBACK_KW = {"pv": -50, "battery": 0}
# Runs one function node: a call comes in on each line, and its outcome goes out on one.
FUNCTION_RUNNER = """
require("readline").createInterface({ input: process.stdin }).on("line", (line) => {
    const { func, msg, env, flow, context, now } = JSON.parse(line);
    const store = (data) => ({ get: (key) => data[key], set: (key, to) => { data[key] = to; } });
    const warnings = [];
    const node = { status() {}, warn: (text) => warnings.push(text) };
    Date.now = () => now;
    const run = new Function("msg", "env", "flow", "context", "node", func);
    const sent = [run(msg, store(env), store(flow), store(context), node) ?? []].flat(2);
    console.log(JSON.stringify({ sent, flow, context, warnings }));
});
"""


class Recipe:
    def __init__(self, service):
        self.service, self.clock = service, service.clock
        self.posts, self.log, self.writes = [], [], []
        self.replies = []

    def request(self, method, url, body):
        """The service answers, unless the test has put a reply in its place."""
        self.posts.append(body)
        if self.replies:
            return self.replies.pop(0)
        path = url.removeprefix("http://127.0.0.1:8000")
        reply = self.service.http.request(method, path, json=body)
        self.answer = reply.raise_for_status().json()
        return reply

    def run(self, seconds=10):
        for _ in range(seconds // 10):
            self.post()
            self.apply()
            self.clock.advance(10)

    @property
    def powers_kw(self):
        return dict(self.writes)


class States(dict):
    def __call__(self, entity):
        return self[entity].state if entity in self else "unknown"


def is_number(text):
    return text.removeprefix("-").replace(".", "", 1).isdecimal()


def as_timestamp(time, default=None):
    if time == "unknown":
        return default
    return datetime.fromisoformat(str(time)).timestamp()


class HomeAssistant(Recipe):
    def __init__(self, service):
        super().__init__(service)
        self.states, self.attributes, self.busy_until = States(), {}, self.clock()
        self.gives_headers = True
        self.jinja = ImmutableSandboxedEnvironment(undefined=StrictUndefined)
        self.jinja.filters["to_json"] = json.dumps
        self.jinja.globals.update(
            states=self.states,
            state_attr=lambda _, name: self.attributes.get(name),
            now=self.clock,
            is_number=is_number,
            as_timestamp=as_timestamp,
        )

    def measure(self, name, fields, age_seconds=0):
        reported = self.clock() - timedelta(seconds=age_seconds)
        sensors = HOME_ASSISTANT["automation"][0]["variables"]["sensors"]
        for field, value in fields.items():
            sensor = (sensors["eans"] | sensors["assets"])[name][field]
            state = str(-value if sensor == "sensor.pv_power" else value)
            self.states[sensor] = SimpleNamespace(state=state, last_reported=reported)

    def render(self, value, variables):
        if isinstance(value, dict):
            return {key: self.render(each, variables) for key, each in value.items()}
        if not isinstance(value, str):
            return value
        text = self.jinja.from_string(value).render(variables).strip()
        try:
            return ast.literal_eval(text)
        except (SyntaxError, ValueError):
            return text

    def post(self):
        if self.clock() >= self.busy_until:
            self.automate(HOME_ASSISTANT["automation"][0])

    def apply(self):
        self.automate(HOME_ASSISTANT["automation"][1])

    def automate(self, automation):
        variables = {}
        for name, value in automation["variables"].items():
            variables[name] = self.render(value, variables)
        for step in automation["actions"]:
            if not self.render(step.get("condition", True), variables):
                return
            self.act(self.render(step, variables), variables)

    def act(self, step, variables):
        match step:
            case {"if": True, "then": steps}:
                for each in steps:
                    self.act(self.render(each, variables), variables)
            case {"delay": duration}:
                self.busy_until = self.clock() + timedelta(**duration)
            case {"action": "rest_command.kwartier_state", "data": data}:
                variables[step["response_variable"]] = self.rest_command(data)
            case {"event": "kwartier_answer", "event_data": data}:
                (sensor,) = HOME_ASSISTANT["template"][0]["sensor"]
                sensor = self.render(sensor, {"trigger": {"event": {"data": data}}})
                self.states["sensor.kwartier_answer"] = SimpleNamespace(state=sensor["state"])
                self.attributes = sensor["attributes"]
            case {"action": "system_log.write", "data": data}:
                self.log.append(data["message"])
            case {"target": {"entity_id": "number.pv_limit"}, "data": data}:
                self.writes.append(("pv", -data["value"]))
            case {"target": {"entity_id": "number.battery_setpoint"}, "data": data}:
                self.writes.append(("battery", data["value"]))
            case _:
                assert step.keys() & {"condition", "if"}, f"no stand-in for {step}"

    def rest_command(self, data):
        command = self.render(HOME_ASSISTANT["rest_command"]["kwartier_state"], data)
        reply = self.request(command["method"], command["url"], command["payload"])
        headers = {"headers": dict(reply.headers)} if self.gives_headers else {}
        return {"status": reply.status_code, "content": reply.json(), **headers}


class NodeRed(Recipe):
    def __init__(self, service, runner):
        super().__init__(service)
        self.runner, self.nodes = runner, {node["id"]: node for node in NODE_RED}
        self.flow, self.contexts = {}, {}
        self.env = {
            each["name"]: each["value"] if each["type"] == "str" else json.loads(each["value"])
            for each in self.nodes["kwartier"]["env"]
        }

    def measure(self, name, fields, age_seconds=0):
        own_time = {"measured_at": self.clock.ago(age_seconds)} if age_seconds else {}
        self.send("kwartier-readings", {"topic": name, "payload": fields, **own_time})

    def post(self):
        self.send("kwartier-post-timer", {})

    def apply(self):
        self.send("kwartier-apply-timer", {})

    def send(self, node_id, message):
        node = self.nodes[node_id]
        for sent in self.outputs(node, message):
            for output in node["wires"]:
                for end in output:
                    self.send(end, sent)

    def outputs(self, node, message):
        if node["type"] == "function":
            return self.call(node, message)
        if node["type"] == "http request":
            reply = self.request(node["method"], message["url"], message["payload"])
            content = {"headers": dict(reply.headers), "payload": reply.json()}
            return [{"statusCode": reply.status_code, **content}]
        if node["type"] == "link out":
            self.writes.append((message["topic"], message["payload"]))
        return [message]

    def call(self, node, message):
        call = {"func": node["func"], "msg": message, "now": 1000 * self.clock().timestamp()}
        stores = {"env": self.env, "flow": self.flow, "context": self.contexts.get(node["id"], {})}
        print(json.dumps(call | stores), file=self.runner.stdin, flush=True)
        outcome = json.loads(self.runner.stdout.readline())
        self.flow, self.contexts[node["id"]] = outcome["flow"], outcome["context"]
        self.log += outcome["warnings"]
        return outcome["sent"]


@pytest.fixture
def home_assistant(service):
    return HomeAssistant(service)


@pytest.fixture
def node_red(service):
    if not shutil.which("node"):
        reason = "needs Node.js, to run the flow's functions"
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(["node", "-e", FUNCTION_RUNNER], text=True, **pipes) as runner:
        yield NodeRed(service, runner)


@pytest.fixture(params=["home_assistant", "node_red"])
def recipe(request, service):
    service.put(read_document(example_path("starter.yaml")))
    service.settle()
    service.clock.advance(10)
    recipe = request.getfixturevalue(request.param)
    for name, fields in READINGS.items():
        recipe.measure(name, fields)
    return recipe


def posted(recipe):
    return {*recipe.posts[-1]["eans"], *recipe.posts[-1]["assets"]}


def busy(status=429, seconds=45):
    return httpx.Response(status, headers={"Retry-After": str(seconds)}, json={"detail": "busy"})


def test_the_battery_holds_the_limit_on_the_grid_meter(recipe):
    recipe.run()
    assets = {name: READINGS[name] for name in ("pv", "battery")}
    assert recipe.posts == [{"eans": {"main": READINGS["main"]}, "assets": assets}]
    assert recipe.powers_kw["battery"] <= -10
    assert recipe.log == []


def test_a_refused_reading_is_logged_and_the_others_count(recipe, service):
    recipe.measure("battery", {"measured_kw": 0, "soc_percent": 6553})
    recipe.run()
    (line,) = recipe.log
    assert line.startswith("readings refused: asset 'battery': soc_percent = 6553")
    assert service.get()["eans"][0]["measured_kw"] == 90


@pytest.mark.parametrize(
    ("seconds", "names"), [(30, set(READINGS)), (31, {"pv", "battery"}), (61, set())]
)
def test_silent_sensors_are_left_out(recipe, seconds, names):
    recipe.clock.advance(seconds)
    recipe.run()
    assert posted(recipe) == names


@pytest.mark.parametrize(("value", "age_seconds"), [("unavailable", 0), (61, 90)])
def test_one_dead_sensor_leaves_out_its_asset_alone(recipe, value, age_seconds):
    recipe.measure("battery", {"soc_percent": value}, age_seconds)
    recipe.run()
    assert posted(recipe) == {"main", "pv"}


def test_the_cap_is_lifted_until_the_answer_runs_out(recipe):
    recipe.measure("main", {"measured_kw": 30})
    recipe.run()
    assert (recipe.answer["uncapped"], recipe.powers_kw["pv"]) == (["pv"], -60)
    recipe.clock.now = datetime.fromisoformat(recipe.answer["valid_until"])
    recipe.apply()
    assert recipe.powers_kw == FALLBACK_KW


@pytest.mark.parametrize(
    ("status", "uncapped", "pv_kw"),
    [("optimal", ["pv"], -60), ("optimal", [], -20), ("fallback", ["pv"], -20)],
)
def test_which_caps_are_lifted(recipe, service, status, uncapped, pv_kw):
    changes = {"status": status, "uncapped": uncapped, "setpoints_kw": {"pv": -20, "battery": 3}}
    recipe.replies = [httpx.Response(200, json=service.get("/setpoints") | changes)]
    recipe.run()
    assert recipe.powers_kw == {"pv": pv_kw, "battery": 3}


@pytest.mark.parametrize("status", [429, 503])
def test_it_waits_as_retry_after_says_and_repeats_its_powers(recipe, status):
    recipe.replies = [busy(status, seconds=45)]
    recipe.run(50)
    assert len(recipe.posts) == 1
    assert sorted(recipe.writes) == sorted(5 * list(FALLBACK_KW.items()))
    recipe.run()
    assert len(recipe.posts) == 2


def test_home_assistant_without_headers_waits_half_a_minute(home_assistant):
    home_assistant.gives_headers, home_assistant.replies = False, [busy()]
    home_assistant.post()
    assert home_assistant.busy_until - home_assistant.clock() == timedelta(seconds=30)


@pytest.mark.parametrize(("repeat_seconds", "count"), [(10, 3), (0, 1)])
def test_node_red_repeats_no_sooner_than_it_is_told(node_red, repeat_seconds, count):
    node_red.env["REPEAT_SECONDS"] = repeat_seconds
    for _ in range(25):
        node_red.apply()
        node_red.clock.advance(1)
    assert node_red.writes == count * list(FALLBACK_KW.items())


def test_every_wire_of_the_flow_ends_at_a_node():
    ends = {end for node in NODE_RED for output in node.get("wires", []) for end in output}
    assert set() < ends <= {node["id"] for node in NODE_RED}
