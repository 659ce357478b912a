/** A resource's block network as a drawing and as a table, and the values of one block. */

import { get, path } from "../../api.js";
import { fill, h } from "../../dom.js";
import { count, dateTime } from "../../format.js";
import { button } from "../../forms.js";
import { facts, message, region, released, table } from "../../ui.js";
import { diagram } from "./diagram.js";
import { split } from "./layout.js";

/** @typedef {import("./layout.js").Block} Block */
/** @typedef {import("./layout.js").Connection} Connection */
/** @typedef {{ block?: string, table?: HTMLDetailsElement }} Opened What the user has opened, to outlast a live update. */

const MAX_DRAWN = 150;
const MAX_READ = 40;

/**
 * @param {string} device
 * @param {string} resource
 * @param {Opened} opened
 * @param {AbortSignal} signal
 */
export async function networkView(device, resource, opened, signal) {
  const url = path`devices/${device}/${resource}`;
  /** @type {[{ blocks: Block[], connections: Connection[] }, Block[]]} */
  const [network, types] = await Promise.all([get(url, { signal }), get("fb/types", { signal })]);
  const blocks = withPorts(network.blocks, network.connections, types);
  const names = new Set(blocks.map(({ name }) => name));
  const drawable = network.connections.filter(
    (c) => names.has(split(c.source).block) && names.has(split(c.destination).block),
  );
  const size = `${count(blocks.length, "block")} and ${count(network.connections.length, "connection")}`;

  const values = h("div", { class: "values stack", role: "status", hidden: true });
  const showValues = () => {
    const block = blocks.find(({ name }) => name === opened.block);
    if (!block) return;
    const read = region(signal, (ended) => valuesOf(url, block, ended));
    fill(values, h("h3", {}, `${block.name} (${block.type})`), read.element);
    values.hidden = false;
  };
  const choose = (/** @type {string} */ name) => {
    opened.block = name;
    showValues();
    values.scrollIntoView({ block: "nearest" });
  };
  const isDrawn = blocks.length > 0 && blocks.length <= MAX_DRAWN;
  const leaving = (/** @type {Block} */ { name }) =>
    network.connections
      .filter(({ source }) => split(source).block === name)
      .map(({ source, destination }) => h("div", { class: "mono" }, `${split(source).port} → ${destination}`));
  const listed = table(
    [
      { title: "Block", cell: ({ name }) => button(name, () => choose(name), { class: "quiet" }) },
      { title: "Type", cell: ({ type }) => type },
      { title: "Connections", cell: leaving },
    ],
    blocks,
  );
  const drawn = isDrawn && (await diagram(`${resource}: ${size}`, blocks, drawable, choose, signal));
  if (opened.table) await released(opened.table);
  opened.table = h("details", { open: !isDrawn || opened.table?.open }, h("summary", {}, "Show as a table"), listed);
  showValues();
  return [
    drawn,
    blocks.length > MAX_DRAWN && message("info", `More than ${MAX_DRAWN} blocks are not drawn.`),
    h(
      "p",
      { class: "muted" },
      `${size}. `,
      isDrawn && "Events are solid lines, and data dashed. ",
      "Choose a block to read its values.",
    ),
    values,
    opened.table,
  ];
}

/**
 * A device does not tell a type's ports. Of a type that uagraph does not know, the connected ones are shown.
 * @param {Block[]} blocks
 * @param {Connection[]} connections
 * @param {Block[]} types
 */
function withPorts(blocks, connections, types) {
  const known = new Map(types.map(({ name, ports }) => [name, ports]));
  const ports = new Map(blocks.map(({ name, type }) => [name, [...(known.get(type) ?? [])]]));
  for (const { source, destination } of connections) {
    for (const [direction, end] of Object.entries({ output: source, input: destination })) {
      const { block, port } = split(end);
      const own = ports.get(block);
      if (own && !own.some(({ name }) => name === port)) own.push({ name: port, kind: "unknown", direction });
    }
  }
  return blocks.map((block) => ({ ...block, ports: ports.get(block.name) ?? [] }));
}

/**
 * @param {string} url The resource's.
 * @param {Block} block
 * @param {AbortSignal} signal
 */
async function valuesOf(url, { name, ports }, signal) {
  const data = ports.filter(({ kind }) => kind === "data");
  if (!data.length) return h("p", { class: "muted" }, "No variable of this type is known.");
  /** @type {[string, HTMLElement][]} */
  const read = [];
  for (const port of data.slice(0, MAX_READ)) {
    const { value } = await get(url + path`/FB/${name}/${port.name}`, { signal });
    read.push([port.name, h("code", {}, value)]);
  }
  const more = data.length > MAX_READ && ` These are the first ${MAX_READ} of ${data.length}.`;
  return [facts(read), h("small", { class: "muted" }, `Read ${dateTime(Date.now())}.`, more)];
}
