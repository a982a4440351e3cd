// Everything that a campaign was asked to do, and on what.

import {el} from '../dom.js';
import * as format from '../format.js';
import {valueText} from './conditions.js';

/**
 * The keys as the API has them, so that they can be looked up and typed.
 * @param {Json} value @returns {string[]}
 */
function assignments(value, path = '') {
  if (value?.constructor === Object) {
    return Object.entries(value).flatMap(([key, inner]) => (
      assignments(inner, path ? `${path}.${key}` : key)));
  }
  const text = typeof value === 'number' ? String(Number(value.toPrecision(10))) : valueText(value);
  return path ? [`${path}=${text}`] : [];
}

/** @param {Json} value */
const listed = (value) => assignments(value).join(', ');

/** @param {Json} network */
function networkText({roles = {}, ...others}) {
  const byRole = [...new Set(Object.values(roles))].map((role) => `${role ?? 'idle'}: ` +
    format.nodeList(Object.keys(roles).filter((id) => roles[id] === role)));
  return [listed(others), byRole.join('; ')].filter(Boolean).join('\n');
}

/** @param {CampaignRequest['series'][0]} series @returns {[string, string]} */
function seriesRow({name, network = {}, ...others}) {
  const text = [networkText(network), listed(others)].filter(Boolean).join('\n');
  return [`Series “${name}”`, text || 'no changes'];
}

/** @param {Campaign} campaign */
export function settingsList({request, before, radios, version}) {
  const {description, axis: {setting, values, ...axis}, series, channel, scenario} = request;
  const base = scenario ?? before;
  const counting = ['error_rounds', 'max_time_s', 'max_rounds', 'settle_s', 'lock_timeout_s'];
  const rows = [
    ['Description', description],
    ['Axis', [setting, values?.map(valueText).join(', '), listed(axis)].filter(Boolean).join('\n')],
    ['Each point', listed(Object.fromEntries(
      Object.entries(request).filter(([key]) => counting.includes(key))))],
    ['Scenario', typeof base === 'string' && base],
    ['Network', base.network && networkText(base.network)],
    ['Channel', !before.network.bench_channel || scenario ? listed(base.channel) : ''],
    ['For every series', listed(channel && {channel})],
    ...series.map(seriesRow),
    ['Radios', Object.entries(radios).map(([id, radio]) => `${id}: ${listed(radio)}`).join('\n')],
    ['Version', version],
  ];
  return rows.filter(([, text]) => text).flatMap(([term, text]) => (
    [el('dt', {}, term), el('dd', {}, text)]));
}
