// Puts the pages together, and connects.

import {createCampaignPage} from './campaigns/page.js';
import {el, keepingFocus, setAttributes} from './dom.js';
import {createHeader} from './header.js';
import {createLivePage} from './live/page.js';
import {namedNode, pageOf} from './node-picker.js';
import {createNotices} from './notices.js';
import {createRadioPage} from './radio/page.js';
import {createSignalPage} from './signal/page.js';
import {publish, stayConnected, store, subscribe} from './store.js';
import {nextToken} from './token.js';

const pages = [
  {hash: '#live', title: 'Live', view: createLivePage()},
  {hash: '#campaigns', title: 'Campaigns', view: createCampaignPage()},
  {hash: '#signal', title: 'Signal', view: createSignalPage(), ofOneNode: true},
  {hash: '#radio', title: 'Radio', view: createRadioPage(), ofOneNode: true},
].map((page) => ({...page, tab: el('a', {href: page.hash}, page.title)}));

const header = createHeader(el('nav', {'aria-label': 'Pages'}, ...pages.map(({tab}) => tab)));
const notices = createNotices();
const top = el('div', {id: 'top'}, header.root, notices.alarms);
const main = el('main', {hidden: true}, ...pages.map(({view}) => view.root));

function update() {
  const current = pages.find(({hash}) => location.hash.startsWith(hash)) ?? pages[0];
  const node = namedNode();
  const live = store.connection === 'live';
  document.title = [!live && store.heardAt && 'No connection', current.title,
    store.status && `node ${store.status.node}`, 'cocast'].filter(Boolean).join(' · ');
  for (const page of pages) {
    page.view.root.hidden = page !== current;
    setAttributes(page.tab, {
      'aria-current': page === current && 'page',
      href: page.ofOneNode && node ? pageOf(page.hash, node) : page.hash,
    });
  }
  main.hidden = !store.heardAt || store.network === undefined;
  main.classList.toggle('stale', !live);
  header.update();
  notices.update();
  if (!main.hidden) current.view.update();
}

document.body.append(top, notices.root, main);
// Whatever is scrolled into view must not end up under the bar and its alarms.
new ResizeObserver(() => {
  document.documentElement.style.scrollPaddingTop = `${top.offsetHeight + 12}px`;
}).observe(top);
subscribe(() => keepingFocus(update));
addEventListener('hashchange', () => publish());
stayConnected(nextToken);
