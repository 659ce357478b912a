/** Skills: the list, one skill, and a node inside it. */

import { get } from "../../api.js";
import { h } from "../../dom.js";
import { link } from "../../router.js";
import { sourceOf } from "../../sparql.js";
import { card, empty, heading, region } from "../../ui.js";
import { skillList } from "./list.js";
import { partView } from "./part.js";
import { skillsOf, skillView } from "./skill.js";

/** @type {import("../../router.js").Page} */
export function show({ root, params, signal }) {
  const [iri, part] = [params.get("skill"), params.get("node")];
  if (!iri) return void root.append(...skillList(params.get("source"), signal));

  const view = region(signal, async (ended) => {
    /** @type {{ name: string }[]} */
    const sources = await get("sources", { signal: ended });
    const source = sources.find(({ name }) => name === sourceOf(iri));
    const skill = source && (await skillsOf(source.name, ended)).find((each) => each.iri === iri);
    if (skill) return part && part !== iri ? partView(skill, part, ended) : skillView(skill, ended);
    const all = h("a", { class: "button", href: link("skills") }, "Show all skills");
    return [heading("Skills"), card(null, empty("There is no such skill", "It may have gone with a crawl.", all))];
  });
  root.append(view.element);
}
