// OPC UA servers on node-opcua that a test controls: one JSON command a line in, one JSON answer a line out.
"use strict";

const path = require("node:path");
const readline = require("node:readline");

console.log = console.error; // node-opcua logs there, and standard output is for answers
const opcua = require("node-opcua");

const servers = new Map();

function store(folder, name, acceptsAll) {
  return new opcua.OPCUACertificateManager({
    rootFolder: path.join(folder, name),
    automaticallyAcceptUnknownCertificate: acceptsAll,
  });
}

function variant(type, value) {
  const dataType = value === null ? opcua.DataType.Null : opcua.DataType[type];
  return new opcua.Variant({ dataType, value: type === "NodeId" ? opcua.coerceNodeId(value) : value });
}

// "P1.Fault" is the variable Fault of the object P1.
function add({ server, namespace }, { name, type, value, history }) {
  const space = server.engine.addressSpace;
  const names = name.split(".");
  let parent = space.rootFolder.objects;
  for (let depth = 1; depth < names.length; depth++) {
    const nodeId = `s=${names.slice(0, depth).join(".")}`;
    parent =
      space.findNode(`ns=${namespace.index};${nodeId}`) ??
      namespace.addObject({ nodeId, browseName: names[depth - 1], organizedBy: parent });
  }
  const link = names.length > 1 ? { componentOf: parent } : { organizedBy: parent };
  const variable = namespace.addVariable({ nodeId: `s=${name}`, browseName: names.at(-1), dataType: type, ...link });
  if (history) space.installHistoricalDataNode(variable, { maxOnlineValues: history });
  variable.setValueFromSource(variant(type, value));
  variable.typeName = type;
}

function find({ namespace }, name) {
  return namespace.findNode(`ns=${namespace.index};s=${name}`);
}

function sessions({ server }) {
  return Object.values(server.engine._sessions);
}

const commands = {
  ready() {},
  async start(_, { port, folder, nodes, shift = 0, users = {}, secure = false, trustsAll = true, options = {} }) {
    const { SecurityPolicy: policy, MessageSecurityMode: mode } = opcua;
    const server = new opcua.OPCUAServer({
      port,
      host: "127.0.0.1",
      hostname: "plc.invalid", // as on many PLCs, the advertised name does not resolve
      serverInfo: { applicationUri: "urn:plc" },
      securityPolicies: secure
        ? [policy.Basic256Sha256, policy.Aes128_Sha256_RsaOaep, policy.Aes256_Sha256_RsaPss]
        : [policy.None],
      securityModes: secure ? [mode.Sign, mode.SignAndEncrypt] : [mode.None],
      userManager: { isValidUser: (name, password) => users[name] === password },
      serverCertificateManager: store(folder, "server", trustsAll),
      userCertificateManager: store(folder, "users", false),
      maxConnectionsPerEndpoint: 100,
      ...options,
    });
    await server.initialize();
    const space = server.engine.addressSpace;
    for (let i = 0; i < shift; i++) space.registerNamespace(`urn:filler:${i}`);
    const plc = { server, namespace: space.registerNamespace("urn:plant") };
    for (const node of nodes) add(plc, node);
    await server.start();
    servers.set(port, plc);
    return { index: plc.namespace.index, certificate: server.getCertificate().toString("base64") };
  },
  async stop({ server }, { port }) {
    servers.delete(port);
    await server.shutdown(0);
  },
  add(plc, { nodes }) {
    for (const node of nodes) add(plc, node);
  },
  remove(plc, { name }) {
    plc.namespace.deleteNode(find(plc, name));
  },
  // Gives the time of the change, in microseconds.
  set(plc, { values, status = "Good", stamp }) {
    const now = Date.now();
    for (const [name, value] of Object.entries(values)) {
      const variable = find(plc, name);
      variable.setValueFromSource(variant(variable.typeName, value), opcua.StatusCodes[status], new Date(stamp ?? now));
    }
    return now * 1000;
  },
  state({ server }, { state }) {
    server.setServerState(opcua.ServerState[state]);
  },
  sessions(plc) {
    return sessions(plc).length;
  },
  // The subscriptions send nothing more, while their sessions still answer.
  silence(plc) {
    for (const session of sessions(plc)) {
      for (const subscription of session.publishEngine.subscriptions) subscription._stop_timer();
    }
  },
  async expire(plc) {
    for (const session of sessions(plc)) await plc.server.engine.closeSession(session.authenticationToken, true, "Timeout");
  },
  async trust({ server }, { certificate, user }) {
    const manager = user ? server.userCertificateManager : server.serverCertificateManager;
    await manager.trustCertificate(Buffer.from(certificate, "base64"));
  },
};

(async () => {
  for await (const line of readline.createInterface({ input: process.stdin })) {
    const request = JSON.parse(line);
    let answer;
    try {
      answer = { result: (await commands[request.command](servers.get(request.port), request)) ?? null };
    } catch (error) {
      answer = { error: error.stack };
    }
    process.stdout.write(`${JSON.stringify(answer)}\n`);
  }
  process.exit(0);
})();
