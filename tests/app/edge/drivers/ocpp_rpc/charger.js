// A charger on ocpp-rpc, which in strict mode checks every message against OCPP's schemas.
// Each line of input is a call to make. Each line of output is an answer, a call taken or a fault.
const { RPCClient } = require("ocpp-rpc");
const readline = require("node:readline");

const { url, id, password, configuration, measurands, refuses } = JSON.parse(process.argv[2]);
const say = (kind, value) => console.log(JSON.stringify([kind, value]));
const client = new RPCClient({
  endpoint: url, identity: id, password, protocols: ["ocpp1.6"], strictMode: true, reconnect: false,
});
const handlers = {
  GetConfiguration: () => ({
    configurationKey: Object.entries(configuration).map(([key, value]) => ({ key, value, readonly: false })),
  }),
  ChangeConfiguration: ({ key, value }) => {
    const isUnknown = key === "MeterValuesSampledData" && value.split(",").some((it) => !measurands.includes(it));
    if (!isUnknown) configuration[key] = value;
    return { status: isUnknown ? "Rejected" : "Accepted" };
  },
  TriggerMessage: () => ({ status: "NotImplemented" }),
  SetChargingProfile: () => ({ status: refuses ? "Rejected" : "Accepted" }),
};
for (const [action, handler] of Object.entries(handlers)) {
  client.handle(action, ({ params }) => (say("call", [action, params]), handler(params)));
}
client.on("strictValidationFailure", ({ error }) => say("fault", error.message));
client.on("badMessage", ({ error }) => say("fault", error.message));

(async () => {
  await client.connect();
  for await (const line of readline.createInterface({ input: process.stdin })) {
    say("answer", await client.call(...JSON.parse(line)));
  }
})().catch((error) => say("answer", { error: error.message })).finally(() => process.exit());
