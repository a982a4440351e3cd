// A survey of every link's level and headroom, with the gains that would suit.

import {asProblem, request} from '../api.js';
import {button, el, fill, panel, setText} from '../dom.js';
import * as format from '../format.js';
import {peerLink} from '../notices.js';
import {createTable} from '../table.js';

/** @param {string} head @param {string} key @returns {import('../table.js').Column<Json>} */
const decibels = (head, key) => (
  {head, cell: (link) => format.fixed(link[key], 1, format.unitOf(key))});

/** @param {string} id @param {Json} node */
function suggestion(id, node) {
  const changes = Object.entries(node.suggested).map(([key, value]) => (
    `${format.label(key)} from ${format.significant(node[key])} to ${value} dB`));
  return changes.length > 0 &&
    el('p', {}, 'On ', peerLink(id) ?? `node ${id}`, `, change the ${changes.join(' and the ')}.`);
}

export function createSurvey() {
  const table = createTable('Level and headroom of each link', [
    {head: 'Link', class: 'text', cell: (link) => link.name},
    decibels('Real SNR', 'snr_db'), decibels('Level', 'level_dbfs'),
    decibels('Headroom', 'headroom_db'), decibels('Bench margin', 'bench_margin_db'),
  ]);
  const advice = el('div');
  const time = el('p', {class: 'help'}, 'Measures every link in use, and suggests gains.');
  const error = el('p', {class: 'error', role: 'alert'});
  table.root.hidden = true;

  /**
   * @param {{links: ById<Json>, nodes: ById<Json>, advice: string[], measured_s: number}} survey
   */
  function show(survey) {
    const lines = [
      ...Object.entries(survey.nodes).map(([id, node]) => suggestion(id, node)),
      ...survey.advice.map((line) => el('p', {class: 'warning'}, format.sentence(line))),
    ];
    fill(advice, ...lines.some(Boolean) ? lines : [el('p', {}, 'The gains suit these links.')]);
    table.show(Object.entries(survey.links).filter(([, link]) => link.used)
      .map(([key, link]) => ({...link, name: key.replace('-', ' → ')})));
    table.root.hidden = false;
    const when = `in the ${survey.measured_s} s before ${new Date().toLocaleTimeString()}`;
    setText(time, survey.measured_s ? `Measured ${when}. Nothing was changed.` : 'Not measured.');
    setText(error, '');
  }

  const measure = () => request('POST', '/survey').then(
    show, (problem) => setText(error, asProblem(problem).message));
  return panel({title: 'Survey of the network', id: 'survey', tools: [button('Measure', measure)]},
    error, time, table.root, advice);
}
