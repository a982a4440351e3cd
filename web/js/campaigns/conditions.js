// The curves of some campaigns, and the conditions under which they were measured: those that all
// share are for the caption, and the others for each curve's label.

import * as format from '../format.js';
import {keyOf} from './address.js';
import {rateBps} from './metrics.js';

/** @typedef {Map<string, string>} Conditions values by the key of a setting */
/**
 * @typedef {object} Curve
 * @property {string} name
 * @property {string} label the name, with what sets the curve apart
 * @property {Fit | null} fit
 * @property {CampaignPoint[]} points
 */

/** @param {Json} value */
export const valueText = (value) => (typeof value === 'string' ? value : JSON.stringify(value));

/** @param {string} text */
const inSentence = (text) => text.replace(/^[A-Z](?![A-Z])/, (first) => first.toLowerCase());

/** @param {string} setting such as "channel.links.1-4.gain_db" @returns {[string, string]} */
export function nameAndUnit(setting) {
  if (setting === 'ebn0_db') return ['Eb/N0', 'dB'];
  const [, node, coordinate = ''] = /positions_m\.(\d+)(?:\.(\w))?$/.exec(setting) ?? [];
  if (node) return [`Position ${coordinate && `${coordinate} `}of node ${node}`, 'm'];
  const [key, ...outer] = setting.replace(/^(network\.)?(options\.|(bench_)?channel\.)?/, '')
    .replace(/^links\./, 'link ').replace(/taps\.(?=\d)/, 'tap ').split('.').reverse();
  const owner = outer.reverse().join(' ').replaceAll('_', ' ');
  return [format.label(key) + (owner && ` of ${owner}`), format.unitOf(key)];
}

/** @param {string} setting */
export function axisTitle(setting) {
  const [name, unit] = nameAndUnit(setting);
  return unit ? `${name} (${unit})` : name;
}

/** @type {Record<string, (value: string) => string>} */
const PHRASES = {
  scheme: (value) => value,
  modulation: (value) => value.toUpperCase(),
  equaliser: () => 'equalised',
  origin: format.origin,
  fading: (value) => `${value === 'none' ? 'no' : value} fading`,
  sources: (value) => `source${value.includes('+') ? 's' : ''} ${value}`,
  relays: (value) => `relay${value.includes('+') ? 's' : ''} ${value}`,
  packet_symbols: (value) => `${value} symbols per packet`,
  bits_per_channel_use: (value) => `${value} bit/use`,
  carries: (value) => `carries ${value}`,
};

/** @param {[string, string]} condition */
function phrase([key, value]) {
  if (Object.hasOwn(PHRASES, key)) return PHRASES[key](value);
  const link = /^links\.(.*)\.gain_db$/.exec(key)?.[1];
  const [name, unit] = link ? [`link ${link} at`, 'dB'] : nameAndUnit(key);
  const number = Number(value);
  const plain = Number.isFinite(number) ? format.significant(number, 4) :
    value.replace(/^list\[(\d+)]$/, '(a list of $1)');
  const text = unit === 'Hz' && number ? format.prefixed(number, unit, 9) : `${plain} ${unit}`;
  return `${inSentence(name)} ${text}`.trim();
}

/** @param {CampaignPoint} point */
const channelOf = ({settings}) => settings.network.bench_channel ?? settings.channel;

/** @param {CampaignPoint} point @returns {Conditions} */
function conditionsOf(point) {
  const {network} = point.settings;
  const channel = channelOf(point);
  const words = (point.conditions ?? '').split(' ').filter(Boolean).map((word) => word.split('='));
  const entries = [
    ...['scheme', 'modulation'].map((key) => [key, network[key]]),
    ['equaliser', network.equaliser || null], ['snr_db', channel?.snr_db], ...words,
    ['inter_node_gain_db', channel?.positions_m ? null : channel?.inter_node_gain_db],
    ['power_split', network.power_split],
  ];
  return new Map(entries.flatMap(([key, value]) => (value == null ? [] : [[key, String(value)]])));
}

/** @param {Conditions[]} all @returns {Conditions} those that are the same in each */
function shared([first = new Map(), ...others]) {
  return new Map([...first].filter(([key, value]) => others.every((it) => it.get(key) === value)));
}

/**
 * Curves at different rates are no like-for-like comparison.
 * @param {CampaignPoint} point one that is measured @returns {Conditions}
 */
function ratesOf(point) {
  return new Map([
    ['bits_per_channel_use', format.significant(point.resolved?.bits_per_channel_use, 2)],
    ['carries', format.prefixed(rateBps(point), 'bit/s', 3)],
  ]);
}

/**
 * Whatever varies along a curve follows from the axis, and is no condition of the curve.
 * @param {CampaignRequest} request @param {string} name @param {CampaignPoint[]} points
 */
function curveConditions({axis, series}, name, points) {
  const done = points.filter(({state, resolved}) => state === 'done' && resolved);
  const ratesKnown = done.length === points.length || !axis.setting.startsWith('network.');
  const conditions = new Map([
    ...shared(points.map(conditionsOf)), ...shared(ratesKnown ? done.map(ratesOf) : [])]);
  if (done[0]?.origin) conditions.set('origin', done[0].origin);
  conditions.delete(axis.setting.replace(/^(network|channel)\.(options\.)?/, ''));
  if (axis.setting === 'ebn0_db') conditions.delete('snr_db');
  const snr = conditions.get('snr_db');
  if (snr && axis.setting === 'tx_attenuation_db') {
    conditions.delete('snr_db');
    conditions.set('unattenuated_snr_db', snr);
  }
  const received = done.flatMap((point) => (channelOf(point) ? [] : point.measured_snr_db ?? []));
  if (received.length) {
    const ends = [Math.min(...received), Math.max(...received)].map((db) => format.fixed(db, 1));
    conditions.set('received_snr_db', [...new Set(ends)].join(' to '));
  }
  const offset = series.find((each) => each.name === name)?.axis?.offset ?? axis.offset;
  if (offset) conditions.set('axis_offset', String(offset));
  return conditions;
}

/**
 * The node names only what is not at its default. If one curve names a setting, so do the others.
 * @param {Conditions} conditions @param {Set<string>} keys @param {CampaignPoint[]} points
 */
function addDefaults(conditions, keys, points) {
  for (const key of keys) {
    const values = new Set(points.map((point) => (
      point.resolved?.options?.[key] ?? point.settings.network[key] ?? channelOf(point)?.[key])));
    const [value] = values;
    if (!conditions.has(key) && key !== 'equaliser' && values.size === 1 &&
        value !== undefined && typeof value !== 'object') conditions.set(key, String(value));
  }
}

/**
 * The points, with the counts so far at the one being measured.
 * @param {Campaign} campaign
 */
function pointsSoFar({points, progress}) {
  return points.map((point, index) => (
    index === progress?.point && progress.counted && point.state === 'pending' ?
      {...point, ...progress.counted, state: 'counting'} : point));
}

/**
 * @param {Campaign[]} campaigns on one axis
 * @returns {{curves: Curve[], common: string[]}}
 */
export function describeCurves(campaigns) {
  const all = campaigns.flatMap((campaign) => {
    const soFar = pointsSoFar(campaign);
    return campaign.series.map(({name, fit}) => {
      const points = soFar.filter(({series}) => series === name);
      return {name, fit, points, campaign, own: curveConditions(campaign.request, name, points)};
    });
  });
  if (new Set(all.flatMap(({own}) => own.get('origin') ?? [])).size < 2) {
    for (const {own} of all) own.delete('origin');
  }
  const keys = new Set(all.flatMap(({own}) => [...own.keys()]));
  for (const {own, points} of all) addDefaults(own, keys, points);
  const common = shared(all.map(({own}) => own));
  // An equalised curve says so wherever its label is copied to.
  common.delete('equaliser');
  const curves = all.map(({name, fit, points, campaign, own}) => {
    const notes = [...own].filter(([key, value]) => (
      !common.has(key) && !(key === 'scheme' && value === name))).map(phrase);
    const tag = campaigns.length > 1 ? `[${keyOf(campaign)}] ` : '';
    return {name: tag + name, fit, points,
      label: `${tag}${name}${notes.length ? ` (${notes.join(', ')})` : ''}`};
  });
  return {curves, common: [...common].map(phrase)};
}
