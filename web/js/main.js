// Puts the pages together, and connects.

import {createCampaignPage} from './campaigns/page.js';
import {el, setAttributes} from './dom.js';
import {createHeader} from './header.js';
import {createLivePage} from './live/page.js';
import {createNotices} from './notices.js';
import {createRadioPage} from './radio/page.js';
import {createSignalPage} from './signal/page.js';
import {publish, stayConnected, store, subscribe} from './store.js';
import {nextToken} from './token.js';

const pages = [
  {hash: '#live', title: 'Live', view: createLivePage()},
  {hash: '#campaigns', title: 'Campaigns', view: createCampaignPage()},
  {hash: '#signal', title: 'Signal', view: createSignalPage()},
  {hash: '#radio', title: 'Radio', view: createRadioPage()},
].map((page) => ({...page, tab: el('a', {href: page.hash}, page.title)}));

const header = createHeader(el('nav', {'aria-label': 'Pages'}, ...pages.map(({tab}) => tab)));
const notices = createNotices();
const main = el('main', {hidden: true}, ...pages.map(({view}) => view.root));

function update() {
  const current = pages.find(({hash}) => location.hash.startsWith(hash)) ?? pages[0];
  const live = store.connection === 'live';
  document.title = [!live && store.heardAt && 'No connection', current.title,
    store.status && `node ${store.status.node}`, 'cocast'].filter(Boolean).join(' · ');
  for (const page of pages) {
    page.view.root.hidden = page !== current;
    setAttributes(page.tab, {'aria-current': page === current && 'page'});
  }
  main.hidden = !store.heardAt || store.network === undefined;
  main.classList.toggle('stale', !live);
  header.update();
  notices.update();
  if (!main.hidden) current.view.update();
}

document.body.append(header.root, notices.root, main);
subscribe(update);
addEventListener('hashchange', () => publish());
stayConnected(nextToken);
