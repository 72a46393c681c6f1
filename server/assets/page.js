// Comforts for browsers that run scripts: dropping anywhere, the progress of an upload, and updates without a reload.
const POLL_MS = 1000;

const byId = (id) => document.getElementById(id);
const parse = (text) => new DOMParser().parseFromString(text, 'text/html');
const element = (name, properties) => Object.assign(document.createElement(name), properties);

function acceptDrops(input) {
  const hasFiles = (event) => event.dataTransfer?.types.includes('Files');
  addEventListener('dragover', (event) => {
    if (!hasFiles(event)) return;
    event.preventDefault();
    document.body.classList.toggle('dragging', input !== null);
  });
  addEventListener('dragleave', () => document.body.classList.remove('dragging'));
  addEventListener('drop', (event) => {
    if (!hasFiles(event)) return;
    // The browser would otherwise open the file, which is the very thing to avoid.
    event.preventDefault();
    document.body.classList.remove('dragging');
    if (input) input.files = event.dataTransfer.files;
  });
}

function problemWith({ files, dataset: { maxBytes, maxFiles } }) {
  if (files.length > Number(maxFiles)) return `Send at most ${maxFiles} files at once.`;
  const large = [...files].find(({ size }) => size > Number(maxBytes));
  return large && `${large.name} is too large. Split it, or ask for a smaller copy.`;
}

function upload(form) {
  const button = form.querySelector('button');
  const fail = (textContent) => {
    byId('upload-status').replaceChildren(element('p', { className: 'note bad', role: 'alert', textContent }));
    button.disabled = false;
    button.focus();
  };
  const problem = problemWith(byId('file'));
  if (problem) return fail(problem);

  const progress = element('progress', { ariaLabel: 'Upload' });
  const request = new XMLHttpRequest();
  request.upload.onprogress = ({ loaded, total }) => Object.assign(progress, { max: total, value: loaded });
  request.onerror = () => fail('The upload was interrupted. Check your connection, and try again.');
  request.onload = () => {
    if (request.status !== 200) {
      const said = parse(request.responseText).querySelector('[data-problem]')?.textContent;
      return fail(said ?? `The server answered ${request.status}. Try again in a few minutes.`);
    }
    // The Back button may show this page as it was left.
    form.reset();
    byId('upload-status').replaceChildren();
    button.disabled = false;
    location.assign(request.responseURL);
  };
  request.open('POST', form.action);
  request.send(new FormData(form));
  byId('upload-status').replaceChildren(element('p', { textContent: 'Uploading…' }), progress);
  button.disabled = true;
}

/** Replaces only what differs, so that pictures do not flicker and the keyboard keeps its place. */
function update(shown, fresh) {
  if (shown.isEqualNode(fresh)) return;
  if (!shown.cloneNode().isEqualNode(fresh.cloneNode())) return shown.replaceWith(fresh);
  const [old, wanted] = [[...shown.childNodes], [...fresh.childNodes]];
  for (const [index, child] of wanted.entries()) {
    if (old[index]) update(old[index], child);
    else shown.append(child);
  }
  for (const child of old.slice(wanted.length)) child.remove();
}

async function followProgress() {
  while (byId('live')?.hasAttribute('data-busy')) {
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    const response = await fetch(location.href, { redirect: 'manual' }).catch(() => undefined);
    if (!response || response.status === 429 || response.status >= 500) continue;
    const fresh = parse(await response.text().catch(() => '')).getElementById('live');
    if (!fresh) return location.reload();
    const focused = document.activeElement?.id;
    update(byId('live'), fresh);
    if (focused) byId(focused)?.focus({ preventScroll: true });
    const status = [...document.querySelectorAll('[data-status]')].map(({ textContent }) => textContent).join('. ');
    if (byId('announcer').textContent !== status) byId('announcer').textContent = status;
  }
}

acceptDrops(byId('file'));
byId('upload')?.addEventListener('submit', (event) => {
  event.preventDefault();
  upload(event.target);
});
followProgress();
