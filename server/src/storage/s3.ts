import { setTimeout as sleep } from 'node:timers/promises';
import { AwsV4Signer } from 'aws4fetch';
import { Agent, type Dispatcher, request } from 'undici';
import { type Bytes, inBlocks, MEGABYTE } from '../bytes.ts';
import { invalid, Outage, using } from '../errors.ts';
import { missingFile, type Store } from './store.ts';

/**
 * A file is stored as the objects `JOB/NAME.0`, `JOB/NAME.1` and so on, of which the last is shorter than this.
 * A multipart upload would do the same, but one that a crash interrupts stays behind, unlisted.
 */
const SEGMENT_BYTES = 8 * MEGABYTE;
const TRIES = 3;

export interface S3Options {
  /** Of the bucket, in either style: `https://HOST/BUCKET` or `https://BUCKET.HOST`. */
  url: string;
  region: string;
}

export function openS3Store({ url, region }: S3Options, env: Record<string, string | undefined>): Store {
  const { AWS_ACCESS_KEY_ID: accessKeyId, AWS_SECRET_ACCESS_KEY: secretAccessKey } = env;
  if (!accessKeyId || !secretAccessKey) {
    throw invalid('LOGIN_NEEDED', '[server.s3] needs a login', 'Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.');
  }
  const signing = { accessKeyId, secretAccessKey, sessionToken: env.AWS_SESSION_TOKEN, region, service: 's3' };
  const cache = new Map<string, ArrayBuffer>();
  const dispatcher = new Agent({ connect: { timeout: 5000 }, headersTimeout: 60_000, bodyTimeout: 60_000 });
  const bucket = url.replace(/\/+$/, '');

  async function sendOnce(method: Dispatcher.HttpMethod, path: string, body?: Buffer) {
    const signed = await new AwsV4Signer({ ...signing, cache, method, url: bucket + path }).sign();
    const response = await request(signed.url, {
      method,
      headers: Object.fromEntries(signed.headers),
      body,
      dispatcher,
    });
    if (response.statusCode < 300) return response.body;
    const code = /<Code>(\w+)</.exec(await response.body.text())?.[1];
    if (code === 'NoSuchKey') return undefined;
    throw new Error(`S3 answered ${method} with ${response.statusCode} ${code ?? ''}`.trim());
  }

  /** Resolves with the answer's body, or with nothing if there is no such object. */
  async function send(method: Dispatcher.HttpMethod, path: string, body?: Buffer) {
    for (let tries = 1; ; tries++) {
      try {
        return await sendOnce(method, path, body);
      } catch (error) {
        if (tries === TRIES) throw new Outage('storage', error);
        await sleep(100 * tries);
      }
    }
  }

  async function* keysBelow(prefix: string) {
    for (let after = ''; ; ) {
      const body = await send('GET', `?list-type=2&prefix=${prefix}${after && `&start-after=${after}`}`);
      const listing = await using('storage', async () => (await body?.text()) ?? '');
      if (!listing.includes('<ListBucketResult')) throw new Outage('storage', new Error('the URL is not a bucket'));
      // Our keys have no character that XML or a URL would escape.
      const keys = Array.from(listing.matchAll(/<Key>([\w/.-]+)<\/Key>/g), ([, key = '']) => key);
      yield* keys;
      if (!listing.includes('<IsTruncated>true') || keys.length === 0) return;
      after = keys.at(-1) ?? '';
    }
  }

  async function write(job: string, name: string, bytes: Bytes) {
    let number = 0;
    for await (const segment of inBlocks(bytes, SEGMENT_BYTES)) {
      await (await send('PUT', `/${job}/${name}.${number++}`, segment))?.dump();
    }
  }

  async function* read(job: string, name: string) {
    for (let number = 0, size = SEGMENT_BYTES; size === SEGMENT_BYTES; number++) {
      const body = await send('GET', `/${job}/${name}.${number}`);
      if (!body) throw missingFile();
      size = 0;
      try {
        for await (const chunk of body) {
          size += chunk.length;
          yield chunk;
        }
      } catch (error) {
        throw new Outage('storage', error);
      }
    }
  }

  const remove: Store['remove'] = async (job, keep = () => false) => {
    for await (const key of keysBelow(`${job}/`)) {
      const name = key.slice(job.length + 1).replace(/\.\d+$/, '');
      if (!keep(name)) await (await send('DELETE', `/${key}`))?.dump();
    }
  };

  return { write, read, remove, check: async () => void (await keysBelow('none/').next()) };
}
