/** Every skill of the plant or of one source, with its state as it changes. */

import { get } from "../../api.js";
import { fill, h } from "../../dom.js";
import { listen } from "../../events.js";
import { count } from "../../format.js";
import { field, offer, select } from "../../forms.js";
import { go, link } from "../../router.js";
import { queriesBehind } from "../../sparql.js";
import { throttled } from "../../timing.js";
import { card, empty, heading, keepingFocus, region, released, table } from "../../ui.js";
import { stateBadge } from "./machine.js";
import { skillsOf } from "./skill.js";

/** @typedef {import("./skill.js").Skill} Skill */

const MAX_ROWS = 300;

/**
 * @param {string | null} source
 * @param {AbortSignal} signal
 */
export function skillList(source, signal) {
  /** @type {any[]} */
  let sources = [];
  /** @type {Skill[]} */
  let skills = [];
  /** @type {Map<string, string | null>} The states that events told of since the skills were last asked for. */
  const told = new Map();
  const filter = h("input", { type: "search", placeholder: "Name, resource or state", size: 24, oninput: draw });
  const where = select([["", "All sources"]], "", (name) => go("skills", { source: name }));
  const rows = h("div", { class: "stack" });

  /** @param {Skill} skill */
  function asOf(skill) {
    const { endpoint, watching } = sources.find(({ name }) => name === skill.source) ?? {};
    if (!endpoint) return "From a file";
    if (!watching) return "Last crawl";
    return watching.connected ? "Live" : "Last known";
  }

  async function draw() {
    await released(rows);
    const text = filter.value.trim().toLowerCase();
    const found = skills.filter(({ name, resource, state }) =>
      `${name} ${resource} ${state ?? ""}`.toLowerCase().includes(text),
    );
    const cut = `The first ${MAX_ROWS} of ${count(found.length, "skill")}. Filter them, or choose a source.`;
    const listed = table(
      [
        { title: "Skill", cell: (skill) => h("a", { href: link("skills", { skill: skill.iri }) }, skill.name) },
        { title: "State", cell: (skill) => stateBadge(skill.state) },
        { title: "As of", cell: (skill) => h("span", { class: "muted" }, skill.state && asOf(skill)) },
        { title: "Source", cell: (skill) => skill.source },
        { title: "Resource", cell: (skill) => skill.resource },
        { title: "Dialect", cell: (skill) => skill.dialect },
      ],
      found.slice(0, MAX_ROWS),
    );
    const content = found.length ? listed : empty("No skill matches", "Shorten or clear the filter.");
    keepingFocus(rows, () => fill(rows, found.length > MAX_ROWS && h("p", { class: "muted" }, cut), content));
  }

  const { element, reload } = region(signal, async (ended) => {
    sources = await get("sources", { signal: ended });
    const names = sources.filter((each) => each.skills || each.name === source).map(({ name }) => name);
    offer(where, [["", "All sources"], ...names], source ?? "");
    if (source && !names.includes(source)) return empty("There is no such source", `Choose another than “${source}”.`);
    told.clear();
    const asked = await skillsOf(source, ended);
    skills = asked.map((skill) => (told.has(skill.iri) ? { ...skill, state: told.get(skill.iri) ?? null } : skill));
    if (!skills.length) {
      const advice = "A skill is found when a source is read, by its type or its shape. Add a source that has some.";
      const add = h("a", { class: "button primary", href: link("sources") }, "Go to Sources");
      return empty(source ? `${source} has no skills` : "There are no skills yet", advice, add);
    }
    await draw();
    return rows;
  });

  const refresh = throttled(reload, 1000, signal);
  const redraw = throttled(draw, 250, signal);
  listen(
    ["skill", "run", "source", "resumed"],
    (data, kind) => {
      if (source && kind !== "resumed" && data.source !== source) return;
      if (kind === "skill") told.set(data.iri, data.state);
      const skill = kind === "skill" && skills.find(({ iri }) => iri === data.iri);
      if (skill) {
        skill.state = data.state;
        redraw();
      }
      if (skill ? asOf(skill) !== "Live" : kind !== "run" || data.finished_at) refresh();
    },
    signal,
  );

  return [
    heading("Skills", "What each machine can do, and its state.", field("Filter", filter), field("Source", where)),
    card(null, element),
    queriesBehind(["skills", { source }]),
  ];
}
