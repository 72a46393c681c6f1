import { type Context, debug } from '../../io/context.ts';
import { verifyStream } from '../../io/digest.ts';
import { hasCode, messageOf, unavailable } from '../../io/errors.ts';
import { persist } from '../../io/http/patience.ts';
import { type HttpResponse, statusError } from '../../io/http/response.ts';
import type { ByteSource } from '../../io/streams.ts';
import type { Descriptor } from '../manifest.ts';
import { locationOf, type RegistryReference } from '../reference.ts';
import { isTrouble } from '../store.ts';
import { RegistryConnection } from './connection.ts';

// The errors that are worth a retry. A 404 here means that the registry has forgotten the upload session.
const mayPass = (error: unknown) => hasCode(error, 'NETWORK', 'HTTP_STATUS', 'RATE_LIMITED', 'NOT_FOUND');

/** Puts blobs into one repository. */
export class Uploads {
  readonly #reference: RegistryReference;
  readonly #connection: RegistryConnection;
  readonly #context: Context;
  /**
   * A connection for each repository to mount from, or null once that was refused. Each has its own token, since a
   * token service may refuse a whole request if it denies one of the repositories in it.
   */
  readonly #mounts = new Map<string, RegistryConnection | null>();

  constructor(reference: RegistryReference, connection: RegistryConnection, context: Context) {
    this.#reference = reference;
    this.#connection = connection;
    this.#context = context;
  }

  /** `from` is another repository of this registry that has the blob. */
  async put(blob: Descriptor, source: ByteSource, label: string, from: string | undefined): Promise<void> {
    const mount = from === undefined ? undefined : await this.#tryMount(blob, from);
    if (mount?.status === 201) return;
    // A failed upload may have spoiled its session, so each attempt starts a new one.
    await persist(mayPass, this.#context, async (attempt) => {
      const url = this.#placeIn((attempt === 0 && mount) || (await start(this.#connection, '')));
      url.search += `${url.search ? '&' : ''}digest=${encodeURIComponent(blob.digest)}`;
      const headers = { 'content-type': 'application/octet-stream', 'content-length': String(blob.size) };
      const body = () => verifyStream(source(0), blob, label);
      const response = await this.#connection.send({ url, method: 'PUT', headers, body, retries: 0 });
      if (!response.ok) throw await statusError(response);
      response.discard();
    });
  }

  /** A mount only saves time, so when it is refused the blob is uploaded. A 202 is the start of that upload. */
  async #tryMount({ digest }: Descriptor, from: string): Promise<HttpResponse | undefined> {
    if (!this.#mounts.has(from)) {
      this.#mounts.set(from, new RegistryConnection(this.#reference, { alsoPull: from }, this.#context));
    }
    const connection = this.#mounts.get(from);
    try {
      return connection ? await start(connection, `?${new URLSearchParams({ mount: digest, from })}`) : undefined;
    } catch (error) {
      if (!isTrouble(error)) throw error;
      debug(this.#context, `cannot mount from ${from}: ${messageOf(error)}`);
      // A busy registry has not refused mounts, so later blobs try again. The upload that follows does any waiting.
      if (!hasCode(error, 'RATE_LIMITED', 'NETWORK')) this.#mounts.set(from, null);
      return undefined;
    }
  }

  #placeIn(response: HttpResponse): URL {
    const location = response.header('location');
    const url = location && URL.parse(location, response.url.href);
    if (!url) throw unavailable('BAD_RESPONSE', `${locationOf(this.#reference)} gave no place to upload to`);
    return url;
  }
}

async function start(connection: RegistryConnection, query: string): Promise<HttpResponse> {
  const response = await connection.send({ url: `blobs/uploads/${query}`, method: 'POST', retries: 0 });
  if (!response.ok) throw await statusError(response);
  response.discard();
  return response;
}
