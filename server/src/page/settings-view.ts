import type { Settings } from '../config/settings.ts';
import { type Content, html } from './html.ts';
import type { View } from './layout.ts';

const NUMBERS = {
  MaxSizeMB: 'The largest file, in megabytes. 0 is no limit.',
  MaxTimeSec: 'Seconds for one document. 0 is a week.',
  TimeoutSec: 'Seconds without progress. 0 is no limit.',
  CleanupSec: 'Seconds for which a finished document is kept. -1 keeps it until it is deleted.',
  MaxConcurrent: 'Documents at once, for each worker.',
};

const field = (name: keyof Settings, help: string, control: Content) =>
  html`<p><label for="${name}">${name} <small>${help}</small></label>${control}</p>`;

export function settingsView(settings: Settings, isSaved: boolean): View {
  const { CleanupGotten, ProxyURL, Admins } = settings;
  const named = (name: string) => html`id="${name}" name="${name}"`;
  const numbers = (Object.keys(NUMBERS) as (keyof typeof NUMBERS)[]).map((name) =>
    field(name, NUMBERS[name], html`<input ${named(name)} type="number" required value="${settings[name]}">`),
  );
  const body = html`<h1>Settings</h1>
<p class="lead">Changes hold at once, for new documents, on every server and worker.</p>
${isSaved && html`<p class="note good" role="status">Saved.</p>`}
<form class="card" method="post" action="setup">
  ${numbers}
  ${field('CleanupGotten', 'Delete a job of the API once its result has been fetched.', html`<input ${named('CleanupGotten')} type="checkbox" ${CleanupGotten && 'checked'}>`)}
  ${field('ProxyURL', 'The proxy through which links are fetched.', html`<input ${named('ProxyURL')} type="text" value="${ProxyURL}">`)}
  ${field('Admins', 'One on each line. They see all documents, and this page.', html`<textarea ${named('Admins')} rows="4">${Admins.join('\n')}</textarea>`)}
  <p class="actions"><button class="primary">Save</button></p>
</form>`;
  return { title: 'Settings', body };
}

/** The form's fields as settings, still unchecked. */
export function settingsIn(form: URLSearchParams): Record<string, unknown> {
  return {
    ...Object.fromEntries(Object.keys(NUMBERS).map((name) => [name, Number(form.get(name)?.trim() || Number.NaN)])),
    CleanupGotten: form.has('CleanupGotten'),
    ProxyURL: form.get('ProxyURL')?.trim(),
    Admins: form
      .get('Admins')
      ?.split(/[\r\n]/)
      .filter((line) => line.trim()),
  };
}
