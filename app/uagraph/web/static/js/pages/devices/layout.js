/** Places function blocks in columns along their connections, and routes the wires around them at right angles. */

/** @typedef {{ name: string, kind: string, direction: string }} Port */
/** @typedef {{ name: string, type: string, ports: Port[] }} Block */
/** @typedef {{ source: string, destination: string }} Connection */
/** @typedef {{ x: number, y: number }} Point */
/** @typedef {Point & { block: Block, column: number, width: number, height: number }} Box Its top left corner. */
/** @typedef {Point & { port: Port }} Pin */

const ROW = 18;
const LANE = 10;
const MARGIN = 18;
const TITLE = 30;
const LETTER = 7.5;
const MAX_UNWIRED_IN_COLUMN = 4;

/**
 * A block's name may hold dots, and a port's none.
 * @param {string} end
 */
export function split(end) {
  const at = end.lastIndexOf(".");
  return { block: end.slice(0, at), port: end.slice(at + 1) };
}

/**
 * Each end of a connection must be a port of one of the blocks.
 * @param {Block[]} blocks
 * @param {Connection[]} connections
 */
export function layout(blocks, connections) {
  const columns = columnsOf(blocks, connections);
  /** @type {Box[]} */
  const boxes = blocks.map((block) => ({ block, column: columns.get(block.name) ?? 0, x: 0, y: 0, ...sizeOf(block) }));
  const boxOf = (/** @type {string} */ end) =>
    /** @type {Box} */ (boxes.find((b) => b.block.name === split(end).block));

  // Gap n is left of column n. Wires from one port share their lanes, and those from different ports never do.
  /** @type {string[][]} */
  const gaps = Array.from({ length: Math.max(...columns.values()) + 2 }, () => []);
  /** @type {string[]} */
  const detours = [];
  const laneIn = (/** @type {string[]} */ lanes, /** @type {string} */ source) =>
    lanes.includes(source) ? lanes.indexOf(source) : lanes.push(source) - 1;
  const routes = connections.map(({ source, destination }) => {
    const [first, last] = [boxOf(source).column + 1, boxOf(destination).column];
    const lanes = [first, last].map((gap) => ({ gap, lane: laneIn(gaps[gap], source) }));
    return { source, destination, lanes, detour: first === last ? -1 : laneIn(detours, source) };
  });

  /** @type {number[]} */
  const starts = [];
  let [x, bottom] = [0, 0];
  gaps.forEach((lanes, column) => {
    starts.push(x + MARGIN);
    x += 2 * MARGIN + lanes.length * LANE;
    const own = boxes.filter((box) => box.column === column);
    // Every other column is half a row lower, so that no two wires meet head-on in a gap.
    let y = (column % 2) * (ROW / 2);
    for (const box of own) {
      Object.assign(box, { x, y });
      bottom = Math.max(bottom, y + box.height);
      y += Math.ceil((box.height + 2 * ROW) / ROW) * ROW;
    }
    x += Math.max(0, ...own.map(({ width }) => width));
  });

  const pins = new Map(boxes.flatMap(pinsOf));
  const wires = routes.map(({ source, destination, lanes, detour }) => {
    const [from, to] = [source, destination].map((end) => /** @type {Pin} */ (pins.get(end)));
    const [out, into] = lanes.map(({ gap, lane }) => starts[gap] + lane * LANE);
    const y = bottom + MARGIN + detour * LANE;
    const around =
      detour < 0
        ? []
        : [
            { x: out, y },
            { x: into, y },
          ];
    return { source, destination, from, to, corners: [{ x: out, y: from.y }, ...around, { x: into, y: to.y }] };
  });
  return { boxes, pins, wires };
}

/**
 * By the longest path, once the connections that close a loop are set aside. Unwired blocks stand to the left.
 * @param {Block[]} blocks
 * @param {Connection[]} connections
 */
function columnsOf(blocks, connections) {
  const pairs = connections.map(({ source, destination }) => [split(source).block, split(destination).block]);
  const after = (/** @type {string} */ name) => pairs.filter(([from]) => from === name).map(([, to]) => to);
  const names = blocks.map(({ name }) => name);
  const wired = new Set(pairs.flat());
  const fed = new Set(pairs.map(([, to]) => to));
  /** @type {string[]} */
  const order = [];
  const seen = new Set();
  const visit = (/** @type {string} */ name) => {
    if (seen.has(name)) return;
    seen.add(name);
    after(name).forEach(visit);
    order.unshift(name);
  };
  [...names.filter((name) => !fed.has(name)), ...names].filter((name) => wired.has(name)).forEach(visit);

  const unwired = names.filter((name) => !wired.has(name));
  const height = Math.max(MAX_UNWIRED_IN_COLUMN, Math.ceil(Math.sqrt(unwired.length)));
  const columns = new Map(unwired.map((name, index) => [name, Math.floor(index / height)]));
  for (const [index, name] of order.entries()) {
    const feeders = order.slice(0, index).filter((other) => after(other).includes(name));
    columns.set(name, Math.max(Math.ceil(unwired.length / height), ...feeders.map((o) => (columns.get(o) ?? 0) + 1)));
  }
  return columns;
}

/**
 * Events above data, as IEC 61499 draws them.
 * @param {Block} block
 */
function rowsOf({ ports }) {
  const rows = (/** @type {Port[]} */ own) => {
    const sides = ["input", "output"].map((side) => own.filter(({ direction }) => direction === side));
    return Array.from({ length: Math.max(sides[0].length, sides[1].length) }, (_, row) => sides.map((s) => s.at(row)));
  };
  return [...rows(ports.filter(({ kind }) => kind === "event")), ...rows(ports.filter(({ kind }) => kind !== "event"))];
}

/** @param {Block} block */
function sizeOf(block) {
  const rows = rowsOf(block);
  const lengths = rows.map(([input, output]) => (input?.name.length ?? 0) + (output?.name.length ?? 0) + 2);
  const letters = Math.max(8, block.name.length - 2, block.type.length, ...lengths);
  return { width: letters * LETTER + 20, height: TITLE + rows.length * ROW };
}

/**
 * @param {Box} box
 * @returns {[string, Pin][]}
 */
function pinsOf(box) {
  return rowsOf(box.block).flatMap((row, index) =>
    row.flatMap((port, side) => {
      const place = { x: box.x + side * box.width, y: box.y + TITLE + 4 + index * ROW };
      return port ? [/** @type {[string, Pin]} */ ([`${box.block.name}.${port.name}`, { ...place, port }])] : [];
    }),
  );
}
