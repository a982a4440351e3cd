// What a reader must know before trusting a campaign: how far it got, and its doubtful points.

import {DIAGNOSES} from '../diagnoses.js';
import * as format from '../format.js';
import {store} from '../store.js';
import {nameAndUnit, valueText} from './conditions.js';

const MOST_NAMED = 4;

/** @type {Record<string, [string, string]>} each flag's meaning, and what to do about it */
const FLAGS = {
  faults: ['host or radio faults caused over a tenth of the errors',
    'The CSV also has the BER without them.'],
  bench_noise: ['the emulated noise is within 10 dB of the real noise',
    'Use stronger links, or a lower SNR.'],
  lost_lock: ['the destination lost lock', 'The packets that it missed count as errors.'],
  faults_unknown: ['a sender may not have reported all its faults',
    'The BER without faults may be too high.'],
  few_fades: ['the count lasted for too few fades', 'The interval may miss; count for longer.'],
  error_burst: ['most errors came at once, with no fade or known fault', 'Measure it again.'],
  tx_gain: ['a TX gain is not the one that the SNR refers to', 'Go by the received SNR.'],
};
const DIAGNOSED = 'The destination diagnosed this; the manual’s page on diagnoses has the remedy.';

/** @param {string} flag */
export const flagMeaning = (flag) => FLAGS[flag]?.[0] ?? DIAGNOSES[flag] ?? flag;

/** @param {Campaign} campaign @param {CampaignPoint} point */
export function pointName({request}, {series, value}) {
  return `${series} at ${valueText(value)} ${nameAndUnit(request.axis.setting)[1]}`.trim();
}

/** @param {Campaign} campaign */
export function tally({points}) {
  const count = (/** @type {string} */ state) => points.filter((it) => it.state === state).length;
  return `${count('done')} of ${points.length} point${points.length === 1 ? '' : 's'} measured` +
    (count('failed') ? `, ${count('failed')} failed` : '');
}

/**
 * @param {Campaign} campaign @param {(point: CampaignPoint) => string[]} causesOf
 * @returns {[string, string][]} each cause, with the names of its points
 */
function pointsByCause(campaign, causesOf) {
  return [...new Set(campaign.points.flatMap(causesOf))].map((cause) => {
    const names = campaign.points.filter((point) => causesOf(point).includes(cause))
      .map((point) => pointName(campaign, point));
    const rest = names.splice(MOST_NAMED).length;
    return [cause, names.join(', ') + (rest ? ` and ${rest} more` : '')];
  });
}

/** @param {Campaign} campaign @returns {{tone: 'error' | 'warning', text: string}[]} */
export function remarks(campaign) {
  const end = (/** @type {string} */ text) => text && `${format.sentence(text)}.`;
  const failures = pointsByCause(campaign, ({state, reason = ''}) => (
    state === 'failed' ? [reason] : []))
    .map(([reason, names]) => `Failed: ${names}. ${end(reason)}`);
  const flagged = pointsByCause(campaign, ({flags}) => flags ?? []).map(([flag, names]) => (
    `Flagged ${flag}: ${names}. ${end(flagMeaning(flag))} ` +
    (FLAGS[flag]?.[1] ?? (flag in DIAGNOSES ? DIAGNOSED : ''))));
  const reason = end(format.withoutCommands(campaign.reason));
  const failed = campaign.state === 'failed';
  const errors = [failed ? reason : '', ...failures];
  const warnings = [failed ? '' : reason, ...(campaign.warnings ?? []).map(end), ...flagged];
  return [
    ...errors.map((text) => ({tone: /** @type {const} */ ('error'), text})),
    ...warnings.map((text) => ({tone: /** @type {const} */ ('warning'), text})),
  ].filter(({text}) => text);
}

/**
 * From its node's status, which is newer than the campaign's document.
 * @param {Campaign} campaign
 */
export function pendingText({node, id}) {
  const names = (store.nodes[node]?.status?.pending_restore ?? [])
    .filter(({campaign}) => String(campaign) === id)
    .map((item) => nameAndUnit(item.setting.split('.').pop() ?? '')[0] +
      (item.node ? ` of node ${item.node}` : ''));
  return names.length ? `Still to be put back: ${names.join('; ')}.` : '';
}
