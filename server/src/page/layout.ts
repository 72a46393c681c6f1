import type { Visitor } from '../http/visitors.ts';
import { type Content, type Html, html } from './html.ts';
import type { Theme } from './theme.ts';

const REFRESH_SECONDS = 3;

export interface View {
  title: string;
  body: Content;
  /** Whether it shows work that is still going on. Without JavaScript, such a page reloads itself. */
  isBusy?: boolean;
}

export interface Frame {
  basePath: string;
  theme: Theme;
  contact: string | undefined;
  visitor: Visitor | undefined;
}

function contactLink(contact: string): Content {
  if (/^https?:\/\//.test(contact)) return html`<a href="${contact}">${contact}</a>`;
  return /^\S+@\S+$/.test(contact) ? html`<a href="mailto:${contact}">${contact}</a>` : contact;
}

export const problemBox = (message: Content) => html`<p class="note bad" role="alert" data-problem>${message}</p>`;

/** Every link is relative to `<base>`, so that the server can lie below a path. */
export function layout({ title, body, isBusy }: View, { basePath, theme, contact, visitor }: Frame): Html {
  return html`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title}</title>
<base href="${basePath}">
<link rel="icon" href="assets/icon.svg">
<link rel="stylesheet" href="assets/page.css">
${theme.assets.has('theme.css') && html`<link rel="stylesheet" href="theme/theme.css">`}
<script type="module" src="assets/page.js"></script>
${theme.assets.has('theme.js') && html`<script defer src="theme/theme.js"></script>`}
${isBusy && html`<noscript><meta http-equiv="refresh" content="${REFRESH_SECONDS}"></noscript>`}
</head>
<body>
<header>
  ${theme.header ?? html`<a class="brand" href=".">sandseal</a>`}
  <nav aria-label="Site">
    <a href=".">Start</a>
    <a href="documents">Documents</a>
    ${visitor?.isAdmin && html`<a href="setup">Settings</a>`}
    ${
      visitor?.name &&
      html`<form method="post" action="logout"><button class="link">Log out <bdi>${visitor.name}</bdi></button></form>`
    }
  </nav>
</header>
<main>${body}</main>
<p class="unseen" role="status" id="announcer"></p>
<footer>
  ${contact && html`<p>Need help? ${contactLink(contact)}</p>`}
  ${theme.footer ?? html`<p><a href="api">API for programs</a></p>`}
</footer>
</body>
</html>`;
}
