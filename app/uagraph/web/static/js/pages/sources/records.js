/** Sources and runs as the API gives them, and the words for their state. */

import { h } from "../../dom.js";
import { count, duration } from "../../format.js";
import { link } from "../../router.js";
import { badge } from "../../ui.js";

/** @typedef {"queued" | "running" | "succeeded" | "rejected" | "failed"} Status */
/** @typedef {"server" | "cpu" | "worker" | "store"} WaitingFor */
/** @typedef {{ every_s?: number, cron?: string, timezone?: string }} Schedule */
/** @typedef {boolean | string[] | { variables?: string[], interval_s?: number }} Watch */
/**
 * @typedef {{
 *   name: string, graph: string, endpoint: string | null, scope: string, nodes: number, triples: number,
 *   skills: number, conforms: boolean | null, violations: number, updated_at: string | null,
 *   stored_run: string | null, last_run: string | null, status: Status, stale: boolean, stale_since: string | null,
 *   stale_cause: string | null, failures: number, registered: boolean, schedule: Schedule | null, watch: Watch,
 *   zone: string | null, next_run_at: string | null, waiting_for: WaitingFor | null,
 *   watching: { connected: boolean, variables: number, warnings: string[] } | null,
 * }} Source
 */
/**
 * @typedef {{
 *   id: string, name: string, status: Status, origin: string, queued_at: string, started_at: string | null,
 *   finished_at: string | null, started_by: string, stage: string | null, nodes: number, conforms: boolean | null,
 *   violations: number, warnings: string[], changes: { added: number, removed: number },
 *   seconds: Record<string, number>, error: string | null, server: Record<string, string>,
 *   models: Record<string, string>, waiting_for: WaitingFor | null,
 * }} Run
 */

/** @type {[value: string, label: string][]} */
export const SCOPES = [
  ["objects", "Objects, and the types in use"],
  ["skills", "Only skills"],
  ["all", "The whole address space"],
];

/** @type {[value: string, label: string][]} */
export const ON_VIOLATION = [
  ["store", "Store it, and report"],
  ["reject", "Keep the earlier graph"],
];

/** @type {Record<WaitingFor, string>} */
const WAITS = {
  server: "Waiting for the server",
  cpu: "Waiting for a CPU turn",
  worker: "Waiting for a worker",
  store: "Waiting for the store",
};

/**
 * Says why a run does not work at the moment, or gives null if it works or has ended.
 * @param {{ status: Status, waiting_for: WaitingFor | null }} sourceOrRun
 */
export function waitingText({ status, waiting_for }) {
  if (waiting_for) return WAITS[waiting_for];
  return status === "queued" ? "Queued" : null;
}

/** @param {{ status: Status }} sourceOrRun */
export function isUnderWay({ status }) {
  return status === "queued" || status === "running";
}

/** @param {Source} source */
export function stateBadge(source) {
  if (!source.stored_run) {
    if (source.status === "rejected") return badge("bad", "Rejected");
    return source.stale ? badge("bad", "Failed") : badge("plain", "No graph yet");
  }
  if (source.stale) return badge("warn", "Stale");
  if (source.watching?.connected) return badge("good", "Live");
  return source.endpoint ? badge("good", "Crawled") : badge("plain", "Stored");
}

/** @param {{ conforms: boolean | null, violations: number }} sourceOrRun */
export function verdictBadge({ conforms, violations }) {
  if (conforms == null) return "–";
  return conforms ? badge("good", "Conforms") : badge("bad", count(violations, "violation"));
}

/** @param {Source} source */
export function verdictLink(source) {
  const verdict = verdictBadge(source);
  return source.conforms == null ? verdict : h("a", { href: link("report", { source: source.name }) }, verdict);
}

/** @param {Source} source */
export function scheduleText({ schedule, registered }) {
  if (schedule?.cron) return `${schedule.cron} (${schedule.timezone ?? "UTC"})`;
  if (schedule?.every_s) return `Every ${duration(schedule.every_s)}`;
  return registered ? "On request" : "–";
}

/**
 * A name is a segment of the API's paths, so the service would never see one of these.
 * @param {string} name
 */
export function checkName(name) {
  if (/^[. ]*$|\//.test(name)) throw new Error("A name cannot hold a slash, or be only dots. Choose another.");
}
