// A survey of every link's level and headroom, with the gains that would suit.

import {request} from '../api.js';
import {button, el, panel, rebuild, setText} from '../dom.js';
import * as format from '../format.js';
import {createMessage} from '../message.js';
import {store} from '../store.js';
import {createTable} from '../table.js';
import {radioOf} from './gains.js';

/**
 * @typedef {{generation: number, links: ById<Json>, nodes: ById<Json>, advice: string[],
 *   measured_s: number}} Survey
 */

/** @param {string} head @param {string} key @returns {import('../table.js').Column<Json>} */
const decibels = (head, key) => (
  {head, cell: (link) => format.fixed(link[key], 1, format.unitOf(key))});

/** @param {string} id @param {Json} node */
function suggestion(id, node) {
  const changes = Object.entries(node.suggested).map(([key, value]) => (
    `${format.label(key)} from ${format.significant(node[key])} to ${value} dB`));
  return changes.length > 0 &&
    el('p', {}, `On node ${id}, change the ${changes.join(' and the ')}.`);
}

/** What a survey's readings depend on, besides the gains. */
const conditions = () => JSON.stringify([store.status?.generation, store.channel]);

/** @param {Survey} survey */
const gainsHaveChanged = (survey) => Object.entries(survey.nodes).some(([id, node]) => (
  ['rx_gain_db', 'tx_gain_db'].some((key) => (
    node[key] != null && (radioOf(id).value?.[key] ?? node[key]) !== node[key]))));

/** @param {(patches: ById<ById<number>>) => void} propose @returns {View} */
export function createSurvey(propose) {
  const table = createTable('Level and headroom of each link', [
    {head: 'Link', class: 'text', cell: (link) => link.name},
    decibels('Real SNR', 'snr_db'), decibels('Level', 'level_dbfs'),
    decibels('Headroom', 'headroom_db'), decibels('Bench margin', 'bench_margin_db'),
  ]);
  const advice = el('div', {class: 'remarks'});
  const note = el('p', {class: 'help'});
  const message = createMessage();
  /** @type {{survey: Survey, time: string, conditions: string} | null} */
  let latest = null;

  /** @param {Survey} survey */
  function adviceOf(survey) {
    const nodes = Object.entries(survey.nodes);
    const suggestions = nodes.map(([id, node]) => suggestion(id, node)).filter(Boolean);
    const patches = Object.fromEntries(nodes.map(([id, node]) => [id, node.suggested]));
    const lines = [
      ...suggestions,
      suggestions.length > 0 && button('Fill in these gains', () => propose(patches),
        {id: 'propose-gains', class: 'inline'}),
      ...survey.advice.map((line) => el('p', {class: 'warning'}, format.sentence(line))),
    ];
    return lines.some(Boolean) ? lines : [el('p', {}, 'The gains suit these links.')];
  }

  function noteText(/** @type {boolean} */ valid) {
    if (!latest) return 'Measures every link in use, and suggests gains.';
    if (!valid) return 'The gains or the settings have changed since the last survey.';
    const {survey: {measured_s: spanS}, time} = latest;
    return spanS ? `Measured in the ${spanS} s before ${time}. Nothing was changed.` :
      'Not measured.';
  }

  function update() {
    const survey = latest?.conditions === conditions() && !gainsHaveChanged(latest.survey) ?
      latest.survey : null;
    setText(note, noteText(Boolean(survey)));
    table.root.hidden = !survey;
    rebuild(advice, survey && [survey.nodes, survey.advice],
      () => (survey ? adviceOf(survey) : []));
    table.show(Object.entries(survey?.links ?? {}).filter(([, link]) => link.used)
      .map(([key, link]) => ({...link, name: key.replace('-', ' → ')})));
  }

  async function measure() {
    latest = null;
    const survey = await request('POST', '/survey');
    latest = {survey, time: new Date().toLocaleTimeString(), conditions: conditions()};
  }

  const tools = [button('Measure', () => message.attempt(measure()))];
  const root = panel({title: 'Survey', id: 'survey', tools},
    message.root, note, table.root, advice);
  return {root, update};
}
