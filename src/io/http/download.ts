import { type Context, debug } from '../context.ts';
import { hasCode, messageOf, unavailable } from '../errors.ts';
import { backOff, retriesOf } from './patience.ts';
import { type HttpRequest, request } from './request.ts';
import { displayUrl, type HttpResponse, statusError } from './response.ts';

function startOf(response: HttpResponse, wanted: number): number {
  if (response.status !== 206) return 0;
  const start = Number(/^bytes (\d+)-/.exec(response.header('content-range') ?? '')?.[1]);
  if (start <= wanted) return start;
  response.discard();
  throw unavailable('BAD_RESPONSE', `${displayUrl(response.url)} sent another range than the one asked for`);
}

/**
 * The bytes of a resource from `offset` on, across cut and stalled connections and from servers that ignore `Range`.
 * It gives up only after several attempts in a row bring nothing new. The caller checks the hash.
 */
export async function* resumableBody(
  send: (headers: Record<string, string>) => Promise<HttpResponse>,
  offset: number,
  context: Context,
): AsyncGenerator<Uint8Array> {
  let delivered = offset;
  for (let fruitless = 0; ; fruitless++) {
    const response = await send(delivered > 0 ? { range: `bytes=${delivered}-` } : {});
    if (response.status === 416 && delivered > 0) return response.discard();
    if (!response.ok) throw await statusError(response);
    let position = startOf(response, delivered);
    try {
      for await (const chunk of response.body) {
        const fresh = chunk.subarray(Math.max(0, delivered - position));
        position += chunk.length;
        if (fresh.length === 0) continue;
        delivered += fresh.length;
        fruitless = 0;
        yield fresh;
      }
      return;
    } catch (error) {
      if (!hasCode(error, 'NETWORK') || fruitless >= retriesOf(context)) throw error;
      debug(context, `resuming at byte ${delivered}: ${messageOf(error)}`);
      await backOff(fruitless, context);
    }
  }
}

export function download(wanted: HttpRequest, offset: number, context: Context): AsyncGenerator<Uint8Array> {
  const send = (range: Record<string, string>) =>
    request({ ...wanted, headers: { ...wanted.headers, ...range } }, context);
  return resumableBody(send, offset, context);
}
