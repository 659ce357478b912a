/** Registers a server, or changes how it is crawled. */

import { get, path, send } from "../../api.js";
import { h } from "../../dom.js";
import { ask, field, select } from "../../forms.js";
import { notify } from "../../ui.js";
import { loginFields } from "./login-fields.js";
import { checkName, ON_VIOLATION, SCOPES } from "./records.js";
import { scheduleFields, watchFields } from "./timing-fields.js";

/** @typedef {import("./records.js").Source} Source */

const POLICIES = ["Aes256_Sha256_RsaPss", "Basic256Sha256", "Aes128_Sha256_RsaOaep", "Basic256", "Basic128Rsa15"];
/** @type {[value: string, label: string][]} */
const SECURITIES = [
  ["auto", "The strongest on offer"],
  ["none", "None"],
];
for (const policy of POLICIES) {
  SECURITIES.push([`${policy}/SignAndEncrypt`, `${policy}, encrypted`], [`${policy}/Sign`, `${policy}, signed`]);
}

export function addServer() {
  const name = h("input", { maxlength: 128, autocomplete: "off" });
  const form = serverFields({ watch: true }, [], field("Name", name, "By default after the host and port."));
  return ask("Add a server", form.element, "Add", async (signal) => {
    const { definition } = form.read();
    const chosen = name.value.trim() || nameAfter(definition.endpoint);
    checkName(chosen);
    if ((await get("sources", { signal })).some((/** @type {Source} */ source) => source.name === chosen)) {
      throw new Error(`There is already a source “${chosen}”. Choose another name, or edit that one.`);
    }
    await send("PUT", path`sources/${chosen}`, { json: definition });
  });
}

/**
 * Also registers a server that was crawled just once.
 * @param {Source} source
 */
export async function editServer({ name, registered, endpoint, scope }) {
  const stored = registered ? await get(path`sources/${name}/definition`) : { definition: { endpoint, scope } };
  if (stored.configured) return notify("info", `“${name}” is defined in uagraph.toml. Change it there, and restart.`);
  const form = serverFields(stored.definition, stored.secrets ?? []);
  await ask(`Edit ${name}`, form.element, "Save and crawl", () => {
    const { definition, keep } = form.read();
    const query = keep.length ? `?${new URLSearchParams(keep.map((secret) => ["keep", secret]))}` : "";
    return send("PUT", path`sources/${name}` + query, { json: definition });
  });
}

/**
 * What the form has no field for, such as `inference`, stays as it is.
 * @param {Record<string, any>} given
 * @param {string[]} secrets
 * @param {HTMLElement} [nameField]
 */
function serverFields(given, secrets, nameField) {
  const example = "opc.tcp://plc.local:4840";
  const endpoint = h("input", { required: true, placeholder: example, spellcheck: "false", value: given.endpoint });
  const isListed = !given.security || SECURITIES.some(([value]) => value === given.security);
  const security = select(isListed ? SECURITIES : [...SECURITIES, given.security], given.security);
  const login = loginFields(given, secrets);
  const [schedule, watch] = [scheduleFields(given.schedule), watchFields(given.watch)];
  const scope = select(SCOPES, given.scope);
  const onViolation = select(ON_VIOLATION, given.on_violation);
  const zone = h("input", { value: given.zone });
  const shapes = h("textarea", { rows: 3, class: "mono", spellcheck: "false" }, given.shapes);
  const more = h(
    "div",
    { class: "stack" },
    h(
      "div",
      { class: "fields" },
      field("If it has violations", onViolation),
      field("Zone", zone, "Whose workers crawl it."),
    ),
    field("Shapes of your own", shapes, "SHACL, as Turtle."),
  );
  const element = h(
    "div",
    { class: "stack source-form" },
    h("div", { class: "fields" }, field("Server URL", endpoint), nameField),
    h("div", { class: "fields" }, login.choice, field("Security", security)),
    login.element,
    h("div", { class: "fields" }, field("Scope", scope)),
    schedule.element,
    watch.element,
    h("details", {}, h("summary", {}, "More options"), more),
  );

  function read() {
    const { fields, keep } = login.read();
    const url = endpoint.value.trim();
    const definition = {
      ...given,
      ...fields,
      endpoint: url.includes("://") ? url : `opc.tcp://${url}`,
      security: security.value,
      scope: scope.value,
      schedule: schedule.read(),
      watch: watch.read(),
      on_violation: onViolation.value,
      zone: zone.value.trim() || undefined,
      shapes: shapes.value.trim() || undefined,
    };
    return { definition, keep };
  }
  return { element, read };
}

/**
 * Without a log-in that the URL may hold.
 * @param {string} endpoint
 */
function nameAfter(endpoint) {
  const address = endpoint.replace(/^.*:\/\/|.*@/gs, "");
  return (
    address
      .replace(/[^\w.]+/g, "-")
      .replace(/^-|-$/g, "")
      .slice(0, 128) || "server"
  );
}
