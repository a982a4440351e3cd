// The radio page: this node's settings and recordings, a survey of the links, and autogain.

import {el} from '../dom.js';
import {createAutogain} from './autogain.js';
import {createRecordings} from './recordings.js';
import {createRadioSettings} from './settings.js';
import {createSurvey} from './survey.js';

/** @returns {View} */
export function createRadioPage() {
  const views = [createRadioSettings(), createAutogain(), createRecordings()];
  const [settings, autogain, recordings] = views.map((view) => view.root);
  const root = el('div', {id: 'radio', class: 'column'},
    el('div', {class: 'page halves'},
      settings, el('div', {class: 'column'}, createSurvey(), autogain, recordings)));
  return {root, update: () => views.forEach((view) => view.update())};
}
