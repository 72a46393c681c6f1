// A folder on a WebDAV server.
import { randomUUID } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { type Entry, type Listing, type LocalFile, type Moved, type Path, type Share, ShareError } from '../share.ts';
import { type Connection, failure } from './connection.ts';
import { decodeHref, encodePath, PROPFIND_BODY, type Resource, readMultistatus } from './multistatus.ts';

const CHUNK_BYTES = 50_000_000;

function entryOf(name: string, { properties }: Resource): Entry {
  const { 'd:getetag': etag = '', 'oc:permissions': rights, 'd:getlastmodified': modified = '' } = properties;
  const kind = properties['d:resourcetype'] === 'collection' ? 'folder' : 'file';
  const size = Number(properties['d:getcontentlength']) || 0;
  // Apache marks an ETag as weak during the second after a change, and then drops the mark.
  const strongEtag = etag.replace(/^W\//, '');
  return {
    name,
    kind,
    size,
    time: Number(properties['nc:upload_time']) * 1000 || Date.parse(modified) || undefined,
    stamp: [strongEtag, size, modified].join(),
    // Nextcloud and ownCloud, which give rights, pass each change up to every folder above. Apache does not.
    tag: etag && etag === strongEtag ? { value: etag, isDeep: rights !== undefined } : undefined,
    rights,
    isReceived: rights?.includes('S') || properties['nc:mount-type'] === 'shared',
  };
}

const isSameName = (one: string, other = '') => one.normalize() === other.normalize();

export class WebdavShare implements Share {
  readonly id: string;
  readonly #connection: Connection;
  readonly #root: Path;

  constructor(connection: Connection, root: Path) {
    this.#connection = connection;
    this.#root = root;
    this.id = connection.origin + encodePath(root);
  }

  now = () => this.#connection.now();
  below = (folder: Path) => new WebdavShare(this.#connection, [...this.#root, ...folder]);

  #href = (path: Path, kind?: Entry['kind']) => encodePath([...this.#root, ...path]) + (kind === 'folder' ? '/' : '');

  async #propfind(href: string, depth: '0' | '1'): Promise<Resource[] | undefined> {
    const request = { headers: { depth, 'content-type': 'application/xml; charset=utf-8' }, body: PROPFIND_BODY };
    const { status, body, discard } = await this.#connection.open('PROPFIND', href, request);
    if (status === 207) return readMultistatus(body);
    await discard();
    if (status === 404) return undefined;
    // Apache may insist on the slash after a folder's name.
    if (status === 301 && !href.endsWith('/')) return this.#propfind(`${href}/`, depth);
    throw failure('PROPFIND', status);
  }

  async list(folder: Path): Promise<Listing | undefined> {
    const href = this.#href(folder, 'folder');
    const resources = await this.#propfind(href, '1');
    if (!resources) return undefined;
    const [base, own] = [new URL(this.#connection.origin + href), [...this.#root, ...folder]];
    const entries = new Map<string, Entry>();
    let self: Entry | undefined;
    for (const resource of resources) {
      const path = decodeHref(resource.href, base);
      const rest = path && own.every((name, index) => isSameName(name, path[index])) && path.slice(own.length);
      if (rest && rest.length === 0) self = entryOf(folder.at(-1) ?? '', resource);
      else if (rest && rest.length === 1) entries.set(String(rest[0]), entryOf(String(rest[0]), resource));
      else entries.set(`/${resource.href}`, { ...entryOf(resource.href, resource), kind: 'other' });
    }
    if (!self) throw new ShareError('BAD_ANSWER', "the server's listing is not of the folder that was asked for");
    return self.kind === 'folder' ? { self, entries: [...entries.values()] } : undefined;
  }

  async #properties(path: Path, kind?: Entry['kind']): Promise<Resource | undefined> {
    const resources = await this.#propfind(this.#href(path, kind), '0');
    if (resources?.length === 0) throw new ShareError('BAD_ANSWER', "the server's listing is empty");
    return resources?.[0];
  }

  async stat(path: Path) {
    const resource = await this.#properties(path);
    return resource && entryOf(path.at(-1) ?? '', resource);
  }

  /** The account's id, which with LDAP is not its login. Ask this of `/remote.php/dav/`. */
  async userId(): Promise<string | undefined> {
    const href = (await this.#properties([], 'folder'))?.properties['d:current-user-principal'];
    return decodeHref(href ?? '', new URL(this.id))?.at(-1);
  }

  async *read(file: Path) {
    const request = { headers: { 'accept-encoding': 'identity' } };
    const { status, body, discard } = await this.#connection.open('GET', this.#href(file), request);
    if (status === 200) return yield* body;
    await discard();
    throw failure('GET', status);
  }

  async write(file: Path, content: Buffer | LocalFile) {
    if (!('file' in content)) return void (await this.#connection.send('PUT', this.#href(file), { body: content }));
    const uploads = /^(.*\/remote\.php\/dav)\/files\/([^/]+)/.exec(this.#href([]))?.slice(1).join('/uploads/');
    if (uploads && content.size > CHUNK_BYTES) return this.#writeInChunks(`${uploads}/${randomUUID()}`, file, content);
    await this.#put(this.#href(file), content.file, 0, content.size);
  }

  /** Without a Content-Length, some servers answer 201 and store nothing. */
  async #put(href: string, file: string, start: number, size: number, more = {}) {
    const body = createReadStream(file, { start, end: start + size - 1 });
    const headers = { ...more, 'content-length': String(size) };
    await this.#connection.send('PUT', href, { headers, body }).finally(() => body.destroy());
  }

  /** Nextcloud joins the parts, so no request is larger than its web server allows. */
  async #writeInChunks(upload: string, target: Path, { file, size }: LocalFile) {
    const headers = { destination: this.#connection.origin + this.#href(target), 'oc-total-length': String(size) };
    await this.#connection.send('MKCOL', upload, { headers });
    try {
      for (let start = 0; start < size; start += CHUNK_BYTES) {
        const name = String(start / CHUNK_BYTES + 1).padStart(5, '0');
        await this.#put(`${upload}/${name}`, file, start, Math.min(CHUNK_BYTES, size - start), headers);
      }
      await this.#connection.send('MOVE', `${upload}/.file`, { headers });
    } catch (error) {
      await this.#connection.send('DELETE', upload).catch(() => {});
      throw error;
    }
  }

  async makeFolder(folder: Path) {
    try {
      return (await this.#connection.send('MKCOL', this.#href(folder, 'folder'), {}, [405])) !== 405;
    } catch (error) {
      // Servers answer with different errors if another bot has just made the folder.
      if (await this.stat(folder)) return false;
      throw error;
    }
  }

  async take(from: Path, to: Path, kind?: Entry['kind']): Promise<Moved> {
    const headers = { destination: this.#connection.origin + this.#href(to, kind), overwrite: 'F' };
    const status = await this.#connection.send('MOVE', this.#href(from, kind), { headers }, [403, 404, 409, 412, 500]);
    if (status < 300) return 'moved';
    // For a source that has gone, rclone says 403 and Apache may say 500. They say the same for a missing folder.
    if (!(await this.stat(from))) return 'gone';
    if (status === 412 || !(await this.stat(to.slice(0, -1)))) return 'blocked';
    throw failure('MOVE', status);
  }

  /** Looks first, since a server that ignored `Overwrite: F` would delete the target. */
  async publish(from: Path, to: Path): Promise<Moved> {
    return (await this.stat(to)) ? 'blocked' : this.take(from, to);
  }

  async remove(path: Path, kind: Entry['kind']) {
    await this.#connection.send('DELETE', this.#href(path, kind), {}, [404]);
  }
}
