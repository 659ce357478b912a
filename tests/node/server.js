// Runs node-opcua servers on loopback, one at a time, and exits when input closes. An input line is a JSON array, a
// command and its argument, and is answered with the command's name and a number. "stop" ends the server. "start"
// answers with its port, and takes these options:
//   pki          folder for its certificates (required)
//   port         default: any free one
//   nodesets     names of node-opcua's own, or paths of NodeSet files
//   padding      how many namespaces to register first, which shifts all indexes
//   content      any of "conformance", "robot", "plant"; "machines" sizes the plant
//   modes        message security modes to offer; default all
//   trustAll     whether unknown client certificates are accepted; default true
//   anonymous    default true; the user "operator" has the password in "password"
//   capabilities passed on as serverCapabilities
//   ticking      how many of the plant's Signals, from the first on, are set at each tick to the time in seconds
//   tickMs       default 1000
//   texts        how many Strings, under the plant's object Texts, get 200 random characters at each tick
const crypto = require("node:crypto");
const net = require("node:net");
const path = require("node:path");
const readline = require("node:readline");
const opcua = require("node-opcua");

const { DataType } = opcua;
const [NODE_ADDED, NODE_DELETED] = [1, 2];

function addPlant(addressSpace, options) {
  const namespace = addressSpace.registerNamespace("urn:example:plant");
  const signals = [];
  for (let m = 0; m < (options.machines ?? 100); m++) {
    const machine = namespace.addObject({ organizedBy: addressSpace.rootFolder.objects, browseName: `Machine${m}` });
    for (let o = 0; o < 10; o++) {
      const unit = namespace.addObject({ componentOf: machine, browseName: `Unit${o}` });
      for (let v = 0; v < 19; v++) {
        const signal = namespace.addVariable({ componentOf: unit, browseName: `Signal${v}`, dataType: "Double" });
        signal.setValueFromSource({ dataType: DataType.Double, value: m + o / 10 + v / 1000 });
        signals.push(signal);
      }
    }
  }
  const ticking = signals.slice(0, options.ticking ?? 0);
  const folder = options.texts && namespace.addObject({ organizedBy: addressSpace.rootFolder.objects, browseName: "Texts" });
  const texts = Array.from({ length: options.texts ?? 0 }, (_, t) =>
    namespace.addVariable({ componentOf: folder, browseName: `Text${t}`, dataType: "String" }),
  );
  const tick = () => {
    for (const text of texts) text.setValueFromSource({ dataType: DataType.String, value: crypto.randomBytes(100).toString("hex") });
    for (const signal of ticking) signal.setValueFromSource({ dataType: DataType.Double, value: Date.now() / 1000 });
  };
  tick();
  const timer = setInterval(tick, options.tickMs ?? 1000);
  addressSpace.registerShutdownTask(() => clearInterval(timer));
  return signals;
}

// node-opcua reports by itself only changes below a node with a NodeVersion, and lets Objects have none.
function reportChange(addressSpace, affected, verb) {
  const change = new opcua.ModelChangeStructureDataType({ affected, verb });
  addressSpace.rootFolder.objects.server.raiseEvent("GeneralModelChangeEventType", {
    changes: { dataType: DataType.ExtensionObject, arrayType: opcua.VariantArrayType.Array, value: [change] },
  });
  return 1;
}

function commands(server, signals) {
  const { addressSpace } = server.engine;
  const namespace = addressSpace.getOwnNamespace();
  return {
    stop: async () => {
      await server.shutdown(0);
      await Promise.all([server.serverCertificateManager.dispose(), server.userCertificateManager.dispose()]);
      return 0;
    },
    sessions: () => server.currentSessionCount,
    subscriptions: () => server.currentSubscriptionCount,
    change: (step) => {
      const changed = signals.filter((_, index) => index % step === 0);
      for (const signal of changed) signal.setValueFromSource({ dataType: DataType.Double, value: Math.random() });
      return changed.length;
    },
    add: (name) => {
      const organizedBy = addressSpace.rootFolder.objects;
      const added = namespace.addVariable({ organizedBy, nodeId: `s=${name}`, browseName: name, dataType: "Double" });
      added.setValueFromSource({ dataType: DataType.Double, value: 1 });
      return reportChange(addressSpace, added.nodeId, NODE_ADDED);
    },
    remove: (name) => {
      const { nodeId } = namespace.findNode(`s=${name}`);
      addressSpace.deleteNode(nodeId);
      return reportChange(addressSpace, nodeId, NODE_DELETED);
    },
  };
}

function addRobot(addressSpace) {
  const namespace = addressSpace.registerNamespace("urn:example:robot");
  const di = addressSpace.getNamespaceIndex("http://opcfoundation.org/UA/DI/");
  const robotics = addressSpace.getNamespaceIndex("http://opcfoundation.org/UA/Robotics/");
  const robot = addressSpace.findObjectType("MotionDeviceType", robotics).instantiate({
    organizedBy: addressSpace.rootFolder.objects,
    browseName: { name: "Robot", namespaceIndex: namespace.index },
    namespace,
  });
  robot.getPropertyByName("SerialNumber", di).setValueFromSource({ dataType: DataType.String, value: "7" });
  const axis = addressSpace.findObjectType("AxisType", robotics).instantiate({
    componentOf: robot.getComponentByName("Axes", robotics),
    browseName: { name: "Axis1", namespaceIndex: namespace.index },
    namespace,
  });
  axis.getPropertyByName("MotionProfile", robotics).setValueFromSource({ dataType: DataType.Int32, value: 1 });
  const vendorType = namespace.addObjectType({ browseName: "GripperType" });
  const gripper = vendorType.instantiate({ componentOf: robot, browseName: "Gripper" });
  namespace.addVariable({
    componentOf: gripper,
    browseName: "Partner",
    dataType: "NodeId",
    value: { dataType: DataType.NodeId, value: axis.nodeId },
  });
}

function freePort() {
  return new Promise((resolve) => {
    const probe = net.createServer().listen(0, "127.0.0.1", () => {
      const { port } = probe.address();
      probe.close(() => resolve(port));
    });
  });
}

async function start(options) {
  const certificates = (folder, trustAll) =>
    new opcua.OPCUACertificateManager({
      rootFolder: path.join(options.pki, folder),
      automaticallyAcceptUnknownCertificate: trustAll,
    });
  const port = options.port ?? (await freePort());
  const server = new opcua.OPCUAServer({
    host: "127.0.0.1",
    hostname: "127.0.0.1",
    port,
    serverInfo: { applicationUri: "urn:example:server" },
    nodeset_filename: ["standard", ...(options.nodesets ?? [])].map((name) => opcua.nodesets[name] ?? name),
    serverCertificateManager: certificates("server", options.trustAll ?? true),
    userCertificateManager: certificates("users", false),
    securityModes: options.modes?.map((mode) => opcua.MessageSecurityMode[mode]),
    securityPolicies: ["None", "Basic256Sha256", "Aes128_Sha256_RsaOaep", "Aes256_Sha256_RsaPss"].map(
      (policy) => opcua.SecurityPolicy[policy],
    ),
    allowAnonymous: options.anonymous ?? true,
    userManager: { isValidUser: (name, password) => name === "operator" && password === options.password },
    serverCapabilities: options.capabilities,
  });
  await server.initialize();
  const { addressSpace } = server.engine;
  for (let i = 0; i < (options.padding ?? 0); i++) addressSpace.registerNamespace(`urn:example:padding:${i}`);
  const content = options.content ?? [];
  if (content.includes("conformance")) {
    const conformance = require("node-opcua-address-space-for-conformance-testing");
    await conformance.build_address_space_for_conformance_testing(addressSpace, {});
  }
  if (content.includes("robot")) addRobot(addressSpace);
  const signals = content.includes("plant") ? addPlant(addressSpace, options) : [];
  await server.start();
  return { ...commands(server, signals), start: () => port };
}

async function main() {
  let running;
  for await (const line of readline.createInterface({ input: process.stdin })) {
    const [command, argument] = JSON.parse(line);
    if (command === "start") running = await start(argument);
    console.log(`${command} ${await running[command](argument)}`);
  }
  process.exit(0);
}

main().catch((error) => {
  console.error(error);
  process.exit(1);
});
