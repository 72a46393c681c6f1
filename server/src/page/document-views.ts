import { isFinished, type Job, type Report } from '../jobs/job.ts';
import { countOf } from '../text.ts';
import { type Content, html } from './html.ts';
import type { View } from './layout.ts';
import { comparison, originalFields } from './metadata-view.ts';
import { adviceFor, durationOf, languageName, sizeOf, statusOf } from './wording.ts';

const pathOf = ({ id }: Job) => `documents/${id}`;

/** The page's script keeps this part up to date for as long as it is busy. */
const live = (jobs: Job[], content: Content) =>
  html`<div id="live" ${!jobs.every(isFinished) && 'data-busy'}>${content}</div>`;

function status(job: Job) {
  const amount = job.page > 0 && html`value="${job.page}" max="${job.pages}"`;
  return html`<p class="status ${job.state}" data-status>${statusOf(job)}</p>
    ${!isFinished(job) && html`<progress aria-label="Progress" ${amount}></progress>`}`;
}

function actions(job: Job) {
  const { id, state, details } = job;
  const which = html`<span class="unseen"> ${details.name}</span>`;
  return html`<div class="actions">
    ${
      state === 'done' &&
      html`<a class="button primary" id="download-${id}" href="${pathOf(job)}/download">
        Download${which} (${sizeOf(details.resultSize ?? 0)})</a>`
    }
    <form method="post" action="${pathOf(job)}/delete">
      <button id="delete-${id}">${isFinished(job) ? 'Delete' : 'Stop and delete'}${which}</button>
    </form>
  </div>`;
}

function notes({ details: { failure, warnings = [] }, task }: Job) {
  if (failure) return html`<p class="note bad">${adviceFor(failure)}</p>`;
  if (warnings.length === 0) return false;
  return html`<div class="note warn">
    <strong>${task === 'scrub' ? 'Check this before you share it' : 'The copy differs from the original'}</strong>
    <ul>${warnings.map((warning) => html`<li>${warning}</li>`)}</ul>
  </div>`;
}

export function documentList(jobs: Job[]) {
  const items = jobs.map(
    (job) => html`<li class="card">
      <a class="name" id="open-${job.id}" href="${pathOf(job)}"><bdi>${job.details.name}</bdi></a>
      ${job.details.email && html`<small>From <bdi>${job.details.email}</bdi></small>`}
      ${status(job)}${notes(job)}${actions(job)}
    </li>`,
  );
  return live(jobs, html`<ul class="documents">${items}</ul>`);
}

export function listView(title: string, jobs: Job[], { older, notice }: { older?: string; notice?: string }): View {
  const body = html`<h1>${title}</h1>
    ${notice && html`<p class="note good" role="status">${notice}</p>`}
    ${jobs.length > 0 ? documentList(jobs) : html`<p class="lead">There are no documents here.</p>`}
    <p class="actions"><a href=".">Add a document</a> ${older && html`<a href="${older}">Older documents</a>`}</p>`;
  return { title, body, isBusy: !jobs.every(isFinished) };
}

function previews(job: Job) {
  if (job.previews === 0 || job.state === 'failed' || job.state === 'queued') return false;
  const pages = Array.from({ length: job.previews }, (_, index) => index + 1).map((page) => {
    const source = `${pathOf(job)}/pages/${page}`;
    return html`<li><a id="page-${page}" href="${source}"><img src="${source}" alt="Page ${page}"></a></li>`;
  });
  const isCut = job.state === 'done' && job.previews < job.pages;
  return html`<h2>Preview</h2>
    <ul class="pages">${pages}</ul>
    ${isCut && html`<p>These are the first ${countOf(job.previews, 'page')}. The download has all ${job.pages}.</p>`}`;
}

function provenance({ details: { releases = [], language, failure } }: Job) {
  if (failure)
    return html`<details><summary>Technical details</summary><p>${failure.code}: ${failure.message}</p></details>`;
  if (releases.length === 0) return false;
  return html`<h2>What did the work</h2>
    <p>The signature of ${releases.length > 1 ? 'these releases' : 'this release'} was verified before your document
      was opened. ${language && `The text was read as ${language.split('+').map(languageName).join(' and ')}.`}</p>
    <ul class="releases">${releases.map(({ name, digest }) => html`<li>${name} <code>${digest}</code></li>`)}</ul>`;
}

/** `isPaused` is set while no worker can take the job. */
export function documentView(job: Job, { meta, before, after }: Report, isPaused: boolean): View {
  const secondsLeft = job.expires && (job.expires.getTime() - Date.now()) / 1000;
  const content = html`<div class="card">
      ${status(job)}
      ${isPaused && html`<p class="note warn">The service is paused. Your document is stored, and will be handled when it is back.</p>`}
      ${notes(job)}
      ${after && html`<p>Removing metadata does not make a file safe to open, and does not change what its pages show.</p>`}
      ${actions(job)}
      ${secondsLeft !== null && html`<small>It will be deleted from this server in ${durationOf(secondsLeft)}.</small>`}
    </div>
    ${previews(job)}${before && after && comparison(before, after)}${meta && originalFields(meta)}${provenance(job)}`;
  const body = html`<h1><bdi>${job.details.name}</bdi></h1>
    ${live([job], content)}
    <p class="actions"><a href=".">Add another document</a></p>`;
  // The title goes into the browser's history, so it does not name the file.
  return { title: 'Your document', body, isBusy: !isFinished(job) };
}
