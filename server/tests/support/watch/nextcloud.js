// A stand-in for Nextcloud's WebDAV, in memory. It follows what these parts of nextcloud/server do:
//
//   DavUtil, FilesPlugin   the letters of oc:permissions, the properties, and who may move a file
//   Directory              who may create and delete
//   FilenameValidator      which names are refused
//   Propagator             a change gives every folder above it a new ETag
//   QuotaPlugin            507 for PUT and MKCOL, but not for an empty file or a move
//   ViewOnlyPlugin         403 for GET and MOVE where downloads are off
//   ChunkingPlugin         uploads in parts
//   sabre/dav's Server     MOVE, and its default of overwriting
import { serve } from '../../../../tests/support/server.js';
import { LOGIN } from './bot.js';

/** As with LDAP, the account's id is not its login. */
const UID = '5f1c-77a0';
const NAMESPACES = 'xmlns:d="DAV:" xmlns:oc="http://owncloud.org/ns" xmlns:nc="http://nextcloud.org/ns"';
const FOLDER_BYTES = 4096;
const MAX_WRONG_PASSWORDS = 10;

const namesIn = (path) => path.split('/').filter(Boolean);
const decoded = (url) => namesIn(new URL(url, 'http://x').pathname).map((name) => decodeURIComponent(name).normalize());
const encoded = (name) => encodeURIComponent(name).replace(/%../g, (byte) => byte.toLowerCase());
const seconds = () => Math.floor(Date.now() / 1000);
const isValidName = (name) =>
  Buffer.byteLength(name) <= 250 &&
  !Array.from(name).some((character) => character < ' ' || character === '\\') &&
  !/^\.htaccess$|\.(file)?part$/i.test(name);
const sizeOf = (node) => node.data?.length ?? [...node.children.values()].reduce((sum, one) => sum + sizeOf(one), 0);

class Refusal extends Error {}
function refuse(status) {
  throw Object.assign(new Refusal(), { status });
}

export async function startNextcloud() {
  let changes = 0;
  const newNode = (data, mtime = seconds()) => ({
    ...(data ? { data, uploadTime: seconds() } : { children: new Map() }),
    mtime,
    etag: (++changes).toString(16),
  });
  const root = newNode();
  function chainTo(path) {
    const chain = [root];
    for (const name of path) chain.push(chain.at(-1)?.children?.get(name));
    return chain;
  }
  const find = (path) => chainTo(path).at(-1);
  const shareOf = (path) => chainTo(path).findLast((node) => node?.share)?.share;
  const may = (path, right) => shareOf(path)?.[right] ?? true;

  /** Without a node, it deletes. */
  function set(path, node) {
    const above = chainTo(path.slice(0, -1));
    if (node) above.at(-1).children.set(path.at(-1), node);
    else above.at(-1).children.delete(path.at(-1));
    const etag = (++changes).toString(16);
    for (const folder of above) Object.assign(folder, { etag, mtime: Math.max(folder.mtime, seconds()) });
  }

  function makeFolders(path) {
    for (let length = 1; length <= path.length; length++) {
      if (!find(path.slice(0, length))) set(path.slice(0, length), newNode());
    }
    return find(path);
  }

  function permissions(path, { children }) {
    const letters = { delete: 'D', update: children ? 'NV' : 'NVW', create: children ? 'CK' : '' };
    const granted = Object.keys(letters).filter((right) => may(path, right));
    return `${shareOf(path) ? 'S' : ''}RG${granted.map((right) => letters[right]).join('')}`;
  }

  function response(path, node, asked) {
    const known = {
      resourcetype: node.children ? '<d:collection/>' : '',
      getcontentlength: node.data?.length,
      getlastmodified: new Date(node.mtime * 1000).toUTCString(),
      getetag: `&quot;${node.etag}&quot;`,
      'current-user-principal': `<d:href>/remote.php/dav/principals/users/${UID}/</d:href>`,
      permissions: permissions(path, node),
      'mount-type': shareOf(path) ? 'shared' : '',
      upload_time: node.data && node.uploadTime,
    };
    const tagOf = (name) => `${{ permissions: 'oc', 'mount-type': 'nc', upload_time: 'nc' }[name] ?? 'd'}:${name}`;
    const propstat = (isKnown, status) => {
      const names = asked.filter((name) => (known[name] !== undefined) === isKnown);
      const properties = names.map((name) => `<${tagOf(name)}>${known[name] ?? ''}</${tagOf(name)}>`).join('');
      return (
        properties && `<d:propstat><d:prop>${properties}</d:prop><d:status>HTTP/1.1 ${status}</d:status></d:propstat>`
      );
    };
    const href = `/${path.map(encoded).join('/')}${node.children ? '/' : ''}`;
    return `<d:response><d:href>${href}</d:href>${propstat(true, '200 OK')}${propstat(false, '404 Not Found')}</d:response>`;
  }

  function checkNew(path, bytes) {
    if (!find(path.slice(0, -1))?.children) refuse(409);
    if (!isValidName(path.at(-1))) refuse(400);
    if (!may(path, find(path) ? 'update' : 'create')) refuse(403);
    const top = chainTo(path).findLast((node) => node?.share);
    if (bytes > 0 && top?.share.quota !== undefined && sizeOf(top) + bytes > top.share.quota) refuse(507);
  }

  function joinParts(upload, target, headers) {
    const parts = [...(find(upload) ?? refuse(404)).children].sort(([one], [other]) => one - other);
    const data = Buffer.concat(parts.map(([, part]) => part.data));
    if (Number(headers['oc-total-length'] ?? data.length) !== data.length) refuse(400);
    checkNew(target, data.length);
    set(target, newNode(data));
    set(upload);
    return [201];
  }

  const methods = {
    PROPFIND(path, { headers, body }) {
      const node = find(path) ?? refuse(404);
      const asked = Array.from(String(body).matchAll(/<(?:\w+:)?([\w-]+)\s*\/>/g), ([, name]) => name);
      const children = headers.depth === '0' ? [] : [...(node.children ?? [])];
      const all = [[path, node], ...children.map(([name, child]) => [[...path, name], child])];
      const responses = all.map(([at, one]) => response(at, one, asked)).join('');
      return [207, `<?xml version="1.0"?>\n<d:multistatus ${NAMESPACES}>${responses}</d:multistatus>\n`];
    },
    GET(path) {
      const data = find(path)?.data ?? refuse(404);
      return may(path, 'download') ? [200, data] : refuse(403);
    },
    PUT(path, { headers, body }) {
      if (body.length > cloud.maxBodyBytes) refuse(413);
      checkNew(path, body.length);
      const status = find(path) ? 204 : 201;
      // Some PHP set-ups drop a body that has no Content-Length.
      set(path, newNode(headers['content-length'] ? body : Buffer.alloc(0)));
      return [status];
    },
    MKCOL(path) {
      if (find(path)) refuse(405);
      checkNew(path, FOLDER_BYTES);
      set(path, newNode());
      return [201];
    },
    DELETE(path) {
      if (!find(path)) refuse(404);
      if (!may(path, 'delete')) refuse(403);
      set(path);
      return [204];
    },
    MOVE(path, { headers }) {
      const target = decoded(headers.destination ?? refuse(400));
      if (path.at(-1) === '.file') return joinParts(path.slice(0, -1), target, headers);
      if (!find(target.slice(0, -1))) refuse(409);
      const isReplacing = Boolean(find(target));
      if (isReplacing && headers.overwrite === 'F') refuse(412);
      const node = find(path) ?? refuse(404);
      if (!may(path, 'delete') || (node.data && !may(path, 'download'))) refuse(403);
      checkNew(target, 0);
      set(path);
      set(target, node);
      return [isReplacing ? 204 : 201];
    },
  };

  function answer(request) {
    if (cloud.isInMaintenance) refuse(503);
    if (cloud.wrongPasswords >= MAX_WRONG_PASSWORDS) refuse(429);
    const login = Buffer.from(request.headers.authorization?.slice('Basic '.length) ?? '', 'base64').toString();
    if (login !== `${LOGIN.user}:${LOGIN.password}`) refuse(++cloud.wrongPasswords && 401);
    const path = decoded(request.url);
    if (find(path)?.isLocked) refuse(423);
    return (methods[request.method] ?? refuse(501))(path, request);
  }

  const server = await serve((request, reply) => {
    let [status, body] = [];
    try {
      [status, body] = answer(request);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      [status, body] = [error.status, `<?xml version="1.0"?><d:error ${NAMESPACES}/>`];
    }
    reply.writeHead(status).end(body);
  });

  const home = ['remote.php', 'dav', 'files', UID];
  makeFolders(home);
  const uploads = makeFolders(['remote.php', 'dav', 'uploads', UID]);
  const filesIn = ({ children }, prefix = '') =>
    [...children].flatMap(([name, node]) =>
      node.data ? [[prefix + name, String(node.data)]] : filesIn(node, `${prefix}${name}/`),
    );

  /**
   * A folder of the account, as tests see it. With `share` it is one that was shared with the account: `create`,
   * `update`, `delete` and `download` may be false, and `quota` a number of bytes.
   */
  function folder(name, share) {
    const top = [...home, ...namesIn(name)];
    const at = (path) => [...top, ...namesIn(path.normalize())];
    if (share) makeFolders(top).share = share;
    return {
      target: `${server.url}/${top.map(encodeURIComponent).join('/')}`,
      share,
      node: (path) => find(at(path)),
      put(path, text, mtime = undefined) {
        makeFolders(at(path).slice(0, -1));
        set(at(path), newNode(Buffer.from(text), mtime));
      },
      remove: (path) => set(at(path)),
      files: () => Object.fromEntries(filesIn(find(top))),
      namesIn: (path) => [...(find(at(path))?.children.keys() ?? [])],
    };
  }

  const cloud = { ...server, folder, uploads, isInMaintenance: false, wrongPasswords: 0, maxBodyBytes: Infinity };
  return cloud;
}
