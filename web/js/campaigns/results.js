// One campaign, with any that are overlaid on it: its progress, its curves and its numbers.

import {fetchFile, request} from '../api.js';
import {button, download, el, panel, rebuild, setAttributes, setText} from '../dom.js';
import * as format from '../format.js';
import {createMessage} from '../message.js';
import {createSegments} from '../segments.js';
import {createTable} from '../table.js';
import {colour, lightPalette, seriesName, theme} from '../theme.js';
import {watchWidth} from '../width.js';
import {choose, keyOf, nameOf, pathOf} from './address.js';
import {sameItems} from './archive.js';
import {axisTitle, describeCurves, valueText} from './conditions.js';
import {METRICS} from './metrics.js';
import {plotCampaigns} from './plot.js';
import {flagMeaning, pendingText, pointName, remarks, tally} from './remarks.js';
import {settingsList} from './settings.js';

const EXPORT_WIDTH = 640;
/** XML has no way to write these, and one in a label would spoil the whole file. */
const NOT_IN_XML = /[\p{Cc}\ufffe\uffff]/gu;

/** @type {import('../table.js').Column<{name: string, fit: Fit | null, key: string}>[]} */
const FIT_COLUMNS = [
  {head: 'Series', class: 'text', cell: ({name, key}) => ({
    inputs: [name, key], build: () => [el('span', {class: `key ${key}`}), name],
  })},
  {head: 'Diversity', help: 'Fitted to the measured points', cell: ({fit}) => (
    fit ? `${format.fixed(fit.diversity, 2)} ± ${format.fixed(fit.margin, 2)}` : format.UNKNOWN)},
  {head: 'Simulated', cell: ({fit}) => format.fixed(fit?.predicted, 2)},
  {head: 'SNR range', cell: ({fit}) => (fit ? `${fit.from} to ${fit.to} dB` : format.UNKNOWN)},
];

/** @param {CampaignPoint} point @returns {import('../table.js').Cell} */
function stateCell({state, flags = [], reason}) {
  if (state === 'failed') return {text: state, class: 'attention', title: reason};
  if (!flags.length) return state;
  return {text: flags.join(', '), class: 'attention', title: flags.map(flagMeaning).join('; ')};
}

/** @type {import('../table.js').Column<CampaignPoint>[]} */
const POINT_COLUMNS = [
  {head: 'Series', class: 'text', cell: ({series}) => series},
  {head: 'Value', cell: ({value}) => valueText(value)},
  {head: 'BER', cell: format.ber},
  {head: '95% interval', cell: format.interval},
  {head: 'Simulated', cell: ({prediction}) => format.ber(prediction)},
  {head: 'Errors', cell: (point) => format.count(point.bit_errors)},
  {head: 'Bits', cell: (point) => format.count(point.bits)},
  {head: 'PER', cell: (point) => METRICS.per.measured(point)?.text ?? format.UNKNOWN},
  {head: 'Goodput', cell: (point) => METRICS.goodput.measured(point)?.text ?? format.UNKNOWN},
  {head: 'Received SNR', cell: (point) => format.fixed(point.measured_snr_db, 1, 'dB')},
  {head: 'State', cell: stateCell},
];

/** @param {Campaign} campaign */
function progressText(campaign) {
  const {progress, points} = campaign;
  const parts = [format.sentence(nameOf(campaign)), tally(campaign)];
  if (progress && campaign.state === 'running') {
    const where = progress.point === null ? '' : ` ${pointName(campaign, points[progress.point])}`;
    parts.push(progress.activity + where);
    if (progress.time_left_s) parts.push(`about ${format.duration(progress.time_left_s)} left`);
  }
  return parts.join(' · ');
}

/** @param {Campaign[]} campaigns @param {import('./metrics.js').Metric} metric */
function svgFile(campaigns, metric) {
  const counted = campaigns.map((campaign) => ({...campaign, progress: undefined}));
  const picture = plotCampaigns(counted, metric, EXPORT_WIDTH, lightPalette());
  const text = new XMLSerializer().serializeToString(picture).replace(NOT_IN_XML, ' ');
  return new Blob([text], {type: 'image/svg+xml'});
}

/** @param {Campaign} a @param {Campaign} b */
const shareAnAxis = (a, b) => a.request.axis.setting === b.request.axis.setting;

/** @param {Campaign[]} campaigns */
function overlayRemarks([first, ...others]) {
  return others.flatMap((other) => {
    const [own, wanted] = [other, first].map((each) => axisTitle(each.request.axis.setting));
    return shareAnAxis(first, other) ?
      remarks(other).map(({tone, text}) => ({tone, text: `[${keyOf(other)}] ${text}`})) :
      [{tone: 'warning', text: `${format.sentence(nameOf(other))} is not overlaid: its axis is ` +
        `${own}, not ${wanted}.`}];
  });
}

/**
 * @param {Record<'changed' | 'repeat' | 'edit', (campaign: Campaign) => unknown>} on `changed` is
 *   called after a cancellation or a deletion
 */
export function createResults(on) {
  /** @type {Campaign[]} */
  let drawn = [];
  /** @type {unknown[]} */
  let drawnFrom = [];
  const message = createMessage({
    conditions: () => [location.hash, drawn[0] && `${keyOf(drawn[0])} ${drawn[0].state}`],
  });
  const metric = createSegments('What to plot', {ber: 'BER', per: 'PER', goodput: 'Goodput'});

  /**
   * @param {string} label @param {(campaign: Campaign) => unknown} act
   * @param {import('../dom.js').Attributes} attributes
   */
  const action = (label, act, attributes) => button(label, () => (
    message.attempt(Promise.resolve(drawn[0]).then(act))), attributes);
  /** @param {string} ending @param {(path: string) => Promise<Blob> | Blob} make */
  const exporter = (ending, make) => action(ending.toUpperCase(), async (campaign) => {
    const kind = ending === 'svg' ? `-${metric.value()}` : '';
    const name = `node-${campaign.node}-campaign-${campaign.id}${kind}.${ending}`;
    download(name, await make(pathOf(campaign)));
  }, {id: `export-${ending}`, 'aria-label': `Download as ${ending.toUpperCase()}`});
  const cancel = action('Cancel', async (campaign) => {
    await request('POST', `${pathOf(campaign)}/cancel`);
    on.changed(campaign);
  }, {id: 'cancel-campaign'});
  const repeat = action('Run again', on.repeat, {id: 'repeat-campaign', class: 'starts'});
  const remove = action('Delete', async (campaign) => {
    if (!confirm(`Delete “${campaign.name}”, ${nameOf(campaign)}, and its results?`)) return;
    await request('DELETE', pathOf(campaign));
    choose([]);
    on.changed(campaign);
  }, {id: 'delete-campaign'});

  const state = el('span', {id: 'campaign-state'});
  const words = el('span', {id: 'campaign-progress', class: 'help'});
  const bar = el('progress', {'aria-label': 'Points finished'});
  const pending = el('p', {id: 'campaign-pending', class: 'warning'});
  const notes = el('div', {class: 'remarks'});
  const plot = el('div', {id: 'campaign-plot', class: 'picture'});
  const width = watchWidth(plot);
  const fits = createTable('Fitted diversity of each series', FIT_COLUMNS);
  const fitPart = el('div', {}, fits.root, el('p', {class: 'help'},
    'The BER’s slope in decades per 10 dB, fitted to the last three points with errors and no ' +
    'flag but weak_link. It reaches the diversity order only at high SNR; compare it with the ' +
    'simulation.'));
  const points = createTable('Each point', POINT_COLUMNS);
  const settings = el('dl', {class: 'device-details'});
  const root = panel({title: '', id: 'campaign', tools: [
    cancel, repeat, action('Edit a copy', on.edit, {id: 'edit-campaign'}), remove,
  ]}, el('p', {class: 'status-line'}, state, words), bar, message.root, pending, notes,
  el('div', {class: 'panel-head'}, el('div', {class: 'tools', id: 'metric'}, metric.root),
    el('div', {class: 'tools'}, exporter('csv', (path) => fetchFile(`${path}/csv`)),
      exporter('svg', () => svgFile(drawn, METRICS[metric.value()])), exporter('json', fetchFile))),
  plot, fitPart,
  el('details', {id: 'campaign-points'}, el('summary', {}, 'Each point'), points.root),
  el('details', {id: 'campaign-settings'}, el('summary', {}, 'Settings'), settings));

  /** @param {Campaign} campaign */
  function showState(campaign) {
    setText(/** @type {Node} */ (root.querySelector('h2')), campaign.name);
    setText(state, campaign.state);
    setAttributes(state, {class: `state ${campaign.state}`});
    setText(words, progressText(campaign));
    setAttributes(bar, {max: campaign.point_count, value: campaign.points_finished});
    bar.hidden = cancel.hidden = !campaign.progress;
    remove.hidden = repeat.hidden = !cancel.hidden;
    rebuild(settings, [keyOf(campaign), campaign.created], () => settingsList(campaign));
  }

  function showCurves() {
    const {curves} = describeCurves(drawn);
    const changing = drawn.map((each) => [keyOf(each), each.state, each.progress?.counted,
      each.points.map((point) => [point.state, point.prediction?.ber])]);
    rebuild(plot, [changing, metric.value(), width(), theme()], () => (
      [width() > 0 && plotCampaigns(drawn, METRICS[metric.value()], width(), colour)]));
    fitPart.hidden = metric.value() !== 'ber' || !curves.some(({fit}) => fit);
    fits.show(curves.map((curve, index) => ({...curve, key: seriesName(index + 1)})));
    setText(points.heads[1], axisTitle(drawn[0].request.axis.setting));
    points.show(curves.flatMap((curve) => (
      curve.points.map((point) => ({...point, series: curve.name})))));
  }

  /**
   * @param {Campaign[]} campaigns the one to show, then those to overlay
   * @param {string[]} missing why others cannot be overlaid
   */
  function show(campaigns, missing) {
    const [first] = campaigns;
    setText(pending, pendingText(first));
    const inputs = [...campaigns, ...missing, metric.value(), width(), theme()];
    if (sameItems(inputs, drawnFrom)) return;
    drawnFrom = inputs;
    drawn = campaigns.filter((each) => shareAnAxis(first, each));
    showState(first);
    const lines = [...remarks(first), ...overlayRemarks(campaigns),
      ...missing.map((text) => ({tone: 'warning', text}))];
    rebuild(notes, lines, () => lines.map(({tone, text}) => text && el('p', {class: tone}, text)));
    showCurves();
  }
  return {root, show};
}
