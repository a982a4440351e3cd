// The destination's recent error rates, and the baseline that goes with each.

import {asProblem, request} from '../api.js';
import {emulatedChannel} from '../emulation.js';
import {destinationId, publish, store, subscribe} from '../store.js';

export const SPAN_S = 120;
const STEP_MS = 450;
const GAP_MS = 3000;
const BASELINE_RETRY_MS = 3000;
const MEASURED_BASELINE_MS = 10000; // without a channel it follows the measured links

/**
 * @typedef {object} Sample
 * @property {number} at
 * @property {Counters} [counters]
 * @property {Counters} [window]
 * @property {Baseline | null} [baseline]
 */

/** @type {Sample[]} One with only `at` breaks the lines. */
export const history = [];

export const baseline = {
  /** @type {Baseline | null} */
  value: null,
  problem: '',
};
let baselineSettings = '';
let baselineDueAt = 0;
let fetchingBaseline = false;

async function fetchBaseline() {
  const settings = baselineSettings;
  fetchingBaseline = true;
  const answer = await request('GET', '/baseline').then(
    (value) => ({value, problem: ''}),
    (error) => ({value: null, problem: asProblem(error).message}));
  fetchingBaseline = false;
  if (settings !== baselineSettings) return;
  Object.assign(baseline, answer);
  const lifetime = emulatedChannel() ? Infinity : MEASURED_BASELINE_MS;
  baselineDueAt = Date.now() + (answer.value ? lifetime : BASELINE_RETRY_MS);
  publish();
}

function followBaseline() {
  const settings = JSON.stringify([store.network, store.channel]);
  if (settings !== baselineSettings) {
    baselineSettings = settings;
    baselineDueAt = 0;
    Object.assign(baseline, {value: null, problem: ''});
  }
  if (store.network && !fetchingBaseline && Date.now() >= baselineDueAt) fetchBaseline();
}

/** The destination, unless its counts are missing or belong to another generation. */
export function countingPeer() {
  const peer = store.nodes[destinationId() ?? ''];
  const current = peer?.counters?.generation === store.status?.generation;
  return current && peer?.counters?.stage === 'destination' ? peer : undefined;
}

function record() {
  const at = store.heardAt;
  const last = history.at(-1);
  if (last && at - last.at < STEP_MS) return;
  const {counters, window, status} = countingPeer() ?? {};
  const restarted = counters && last?.counters &&
    (counters.rounds < last.counters.rounds || counters.generation !== last.counters.generation);
  if (last && (restarted || at - last.at > GAP_MS)) history.push({at});
  // A line that ran on while nothing was counted would pass for a measurement.
  const counting = status?.counting && !counters?.frozen;
  history.push(counting ? {at, counters, window, baseline: baseline.value} : {at});
  while (at - history[0].at > SPAN_S * 1000) history.shift();
}

subscribe(() => {
  if (store.connection !== 'live') return;
  followBaseline();
  record();
});
