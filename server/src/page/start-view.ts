import type { Settings } from '../config/settings.ts';
import { maxBytes } from '../jobs/intake.ts';
import type { Job } from '../jobs/job.ts';
import { documentList } from './document-views.ts';
import { html } from './html.ts';
import type { View } from './layout.ts';
import { durationOf, languageName } from './wording.ts';

export const MAX_FILES = 20;

export interface Start {
  settings: Settings;
  canSanitize: boolean;
  canFetch: boolean;
  /** The labels of the types that can be scrubbed. */
  scrubTypes: string[];
  languages: string[];
  recent: Job[];
}

function languageMenu(languages: string[]) {
  const named = languages.filter((name) => name !== 'auto').map((name) => ({ name, label: languageName(name) }));
  named.sort((one, other) => one.label.localeCompare(other.label));
  return html`<p class="language">
    <label for="lang">Language, to make the text searchable</label>
    <select id="lang" name="lang">
      <option value="auto">${languages.includes('auto') ? 'Find it for me' : 'The usual one'}</option>
      <option value="none">Not searchable (faster)</option>
      ${named.map(({ name, label }) => html`<option value="${name}">${label}</option>`)}
    </select>
  </p>`;
}

const choice = (task: string, isChosen: boolean, title: string, explanation: string) => html`<label class="choice">
  <input type="radio" name="task" value="${task}" ${isChosen && 'checked'}>
  <span><strong>${title}</strong> ${explanation}</span>
</label>`;

export function startView({ settings, canSanitize, canFetch, scrubTypes, languages, recent }: Start): View {
  const { MaxSizeMB, CleanupSec } = settings;
  const kept = CleanupSec < 0 ? 'until you delete them' : `and deleted after ${durationOf(CleanupSec)}`;
  const body = html`<h1>Got a document that you don’t trust?</h1>
<p class="lead">We open it in a sealed sandbox, so that you don’t have to.</p>
<form class="card" id="upload" method="post" action="submit" enctype="multipart/form-data">
  <fieldset>
    <legend>1. Choose your documents</legend>
    <div class="drop">
      <label for="file">Drop files here, or choose them</label>
      <input id="file" name="file" type="file" multiple aria-describedby="kinds"
        data-max-bytes="${maxBytes(MaxSizeMB)}" data-max-files="${MAX_FILES}">
      <small id="kinds">${canSanitize ? 'Office documents, PDFs and pictures' : scrubTypes.join(', ')}.
        Up to ${MAX_FILES} files${MaxSizeMB > 0 && ` of ${MaxSizeMB} MB each`}.</small>
    </div>
    ${
      canFetch &&
      html`<p><label for="url">Or paste a link</label>
      <input id="url" name="url" type="url" placeholder="https://" autocomplete="off"></p>`
    }
  </fieldset>
  <fieldset>
    <legend>2. Choose what to do</legend>
    <div class="choices">
      ${canSanitize && choice('sanitize', true, 'Make safe to open', 'For a file that you received. You get a PDF with pictures of its pages, and nothing that can run.')}
      ${scrubTypes.length > 0 && choice('scrub', !canSanitize, 'Remove metadata', `For a ${scrubTypes.join(' or ')} that you will share. Hidden details go, such as its author and dates.`)}
    </div>
    ${canSanitize && languages.length > 0 && languageMenu(languages)}
  </fieldset>
  <div id="upload-status"></div>
  <p class="actions"><button class="primary">Start</button> <small>Files are stored encrypted, ${kept}.</small></p>
</form>
${recent.length > 0 && html`<h2>Recent documents</h2>${documentList(recent)}`}`;
  return { title: 'Make a document safe', body };
}
