// A loopback GitHub, written from its REST documentation (releases, release assets, archives, attestations and
// pagination). The documentation is silent on the end of a list and on heavy pages, which follow public bug reports.
// The API, the web site and the file storage are three origins, as they are at GitHub.
import { createHash } from 'node:crypto';
import { sendBytes, sendJson, serve } from '../support/server.js';

export const TOKEN = 'ghp_test0token';

const API_VERSION = '2022-11-28';
const MOST_RESULTS = 1000;

const fail = (response, status, message) =>
  sendJson(response, status, { message, documentation_url: 'https://docs.github.com/rest', status: String(status) });
const notFound = (response) => fail(response, 404, 'Not Found');
const redirect = (response, location) => response.writeHead(302, { location }).end();
const pageSize = (url) => Math.min(Number(url.searchParams.get('per_page')) || 30, 100);

/**
 * `repos['owner/name']` is `{ releases, private, attestations }`, read anew for each request. A release is
 * `{ tag, files: { name: bytes }, tarball, zipball, prerelease, draft, published }`, in the order of the list, which is
 * newest first. `intercept` may answer first. A page of more than `heaviestPage` releases times out. Without `digests`,
 * the files are as those that were uploaded before GitHub kept digests.
 */
export async function startGitHub(repos, { digests = true, heaviestPage = Infinity } = {}) {
  const github = { repos, heaviestPage, intercept: undefined };
  const assetIds = [];
  const releaseOf = (repo, tag) => repos[repo]?.releases.find((release) => release.tag === tag);
  const stored = (...parts) => `${github.storage.url}/${parts.map(encodeURIComponent).join('/')}`;
  const inPath = (tag) => tag.split('/').map(encodeURIComponent).join('/');

  function describe(repo, release) {
    const { tag, files = {}, draft = false, prerelease = false, published } = release;
    const daysAfterFirst = repos[repo].releases.length - repos[repo].releases.indexOf(release);
    const created = new Date(Date.UTC(2020, 0, daysAfterFirst)).toISOString().replace('.000', '');
    const api = `${github.api.url}/repos/${repo}`;
    return {
      id: daysAfterFirst,
      tag_name: tag,
      name: null,
      draft,
      prerelease,
      created_at: created,
      published_at: draft ? null : (published ?? created),
      tarball_url: draft ? null : `${api}/tarball/${tag}`,
      zipball_url: draft ? null : `${api}/zipball/${tag}`,
      assets: Object.entries(files).map(([name, bytes]) => {
        const key = JSON.stringify([tag, name]);
        const id = assetIds.indexOf(key) + 1 || assetIds.push(key);
        const folder = draft ? 'untagged-0123456789abcdef0123' : inPath(tag);
        return {
          id,
          name,
          label: null,
          state: 'uploaded',
          size: Buffer.byteLength(bytes),
          digest: digests ? `sha256:${createHash('sha256').update(bytes).digest('hex')}` : null,
          url: `${api}/releases/assets/${id}`,
          browser_download_url: `${github.web.url}/${repo}/releases/download/${folder}/${encodeURIComponent(name)}`,
        };
      }),
    };
  }

  /** Links name a repository by its number, and keep the rest of the query. */
  function linkHeader({ url, name }, relations) {
    const path = url.pathname.replace(/^\/repos\/[^/]+\/[^/]+/, `/repositories/${Object.keys(repos).indexOf(name)}`);
    const links = Object.entries(relations)
      .filter(([, query]) => query)
      .map(([relation, query]) => {
        const search = new URLSearchParams({ ...Object.fromEntries(url.searchParams), ...query });
        return `<${url.origin}${path}?${search}>; rel="${relation}"`;
      });
    return links.length > 0 ? { link: links.join(', ') } : {};
  }

  function listReleases(call) {
    const { url, response, name, repo, isKnown } = call;
    const [size, page] = [pageSize(url), Number(url.searchParams.get('page')) || 1];
    if (page * size > MOST_RESULTS) return fail(response, 422, `Only the first ${MOST_RESULTS} results are available.`);
    const visible = repo.releases.filter(({ draft }) => isKnown || !draft);
    const shown = visible.slice((page - 1) * size, page * size);
    if (shown.length > github.heaviestPage) return fail(response, 504, "We couldn't respond to your request in time.");
    const last = Math.ceil(visible.length / size);
    const links = linkHeader(call, {
      prev: page > 1 && { page: page - 1 },
      next: page < last && { page: page + 1 },
      last: page < last && { page: last },
      first: page > 1 && { page: 1 },
    });
    const described = shown.map((release) => describe(name, release));
    return sendJson(response, 200, described, links);
  }

  function releaseByTag({ response, name }, tag) {
    const release = releaseOf(name, tag);
    return release && !release.draft ? sendJson(response, 200, describe(name, release)) : notFound(response);
  }

  function releaseAsset({ request, response, name }, id) {
    if (!assetIds[id - 1]) return notFound(response);
    const [tag, file] = JSON.parse(assetIds[id - 1]);
    if (request.headers.accept === 'application/octet-stream') {
      return redirect(response, `${stored(name, tag, file)}?token=brief`);
    }
    const { assets } = describe(name, releaseOf(name, tag));
    const asset = assets.find((each) => each.name === file);
    return sendJson(response, 200, asset);
  }

  /** This list is paged by cursors, not by numbers. */
  function listAttestations(call, digest) {
    const { url, response, repo } = call;
    const all = repo.attestations?.[digest];
    if (!all) return notFound(response);
    const start = Number(atob(url.searchParams.get('after') ?? ''));
    const end = start + pageSize(url);
    const links = linkHeader(call, { next: end < all.length && { after: btoa(end) } });
    return sendJson(response, 200, { attestations: all.slice(start, end) }, links);
  }

  const sourceArchive = ({ response, name, repo }, kind, tag) =>
    redirect(response, stored(name, tag, `!${kind}`) + (repo.private ? '?token=brief' : ''));

  const ROUTES = [
    [/^$/, ({ response, name, repo }) => sendJson(response, 200, { full_name: name, private: Boolean(repo.private) })],
    [/^\/releases$/, listReleases],
    [/^\/releases\/tags\/(.+)$/, releaseByTag],
    [/^\/releases\/assets\/(\d+)$/, releaseAsset],
    [/^\/attestations\/(sha256:\w{64})$/, listAttestations],
    [/^\/(tarball|zipball)\/(.+)$/, sourceArchive],
  ];

  function api(request, response) {
    const { authorization, 'user-agent': agent, 'x-github-api-version': version = API_VERSION } = request.headers;
    if (!agent) return fail(response, 403, 'Request forbidden by administrative rules.');
    if (version !== API_VERSION) return fail(response, 400, 'Bad Request');
    const isKnown = [`Bearer ${TOKEN}`, `token ${TOKEN}`].includes(authorization);
    if (authorization && !isKnown) return fail(response, 401, 'Bad credentials');
    const url = new URL(request.url, github.api.url);
    const [, typed, id, rest] = /^\/(?:repos\/([^/]+\/[^/]+)|repositories\/(\d+))(.*)$/.exec(url.pathname) ?? [];
    const name = Object.keys(repos).find(
      (each, index) => each.toLowerCase() === typed?.toLowerCase() || `${index}` === id,
    );
    const repo = repos[name];
    if (!repo || (repo.private && !isKnown)) return notFound(response);
    for (const [pattern, handle] of ROUTES) {
      const match = pattern.exec(decodeURIComponent(rest));
      if (match) return handle({ request, response, url, name, repo, isKnown }, ...match.slice(1));
    }
    return notFound(response);
  }

  /** The web site takes no token, so it serves nothing private. */
  function web(request, response) {
    const [, repo, tag, name] =
      /^\/(.+?)\/releases\/download\/(.+)\/([^/]+)$/.exec(decodeURIComponent(request.url)) ?? [];
    const release = releaseOf(repo, tag);
    if (!release || release.draft || repos[repo].private) return notFound(response);
    return redirect(response, `${stored(repo, tag, name)}?token=brief`);
  }

  function storage(request, response) {
    const [path, query] = request.url.split('?');
    const [repo, tag, name] = path.slice(1).split('/').map(decodeURIComponent);
    const release = releaseOf(repo, tag);
    const bytes = name.startsWith('!') ? release?.[name.slice(1)] : release?.files[name];
    if (bytes === undefined || (repos[repo].private && !query)) return notFound(response);
    return sendBytes(request, response, Buffer.from(bytes));
  }

  for (const [name, handle] of Object.entries({ api, web, storage })) {
    github[name] = await serve(
      async (request, response) => (await github.intercept?.(name, request, response)) || handle(request, response),
    );
  }
  github.forgetRequests = () => [github.api, github.web, github.storage].flatMap((server) => server.requests.splice(0));
  return github;
}
