// The radio page: the gains of the whole network, then one node's radio and files.

import {el} from '../dom.js';
import {createNodePicker} from '../node-picker.js';
import {createAutogain} from './autogain.js';
import {createGains} from './gains.js';
import {createPacketLogs} from './packet-logs.js';
import {createRecordings} from './recordings.js';
import {createRadioSettings} from './settings.js';
import {createSurvey} from './survey.js';

/** @returns {View} */
export function createRadioPage() {
  const table = createGains();
  const views = [
    table, createSurvey(table.propose), createAutogain(), createNodePicker('#radio'),
    createRadioSettings(), createRecordings(), createPacketLogs(),
  ];
  const [gains, survey, autogain, picker, settings, recordings, logs] =
    views.map((view) => view.root);
  const root = el('div', {id: 'radio', class: 'page halves'},
    el('div', {class: 'column'},
      el('p', {class: 'scope'}, 'The whole network'), gains, survey, autogain),
    el('div', {class: 'column'}, picker, settings, recordings, logs));
  return {root, update: () => views.forEach((view) => view.update())};
}
