// Requests to Sigstore's services. They go through our own HTTP client, so proxies and --offline hold.
import * as v from 'valibot';
import type { Context } from '../../../io/context.ts';
import { invalid, unavailable } from '../../../io/errors.ts';
import { type HttpRequest, request } from '../../../io/http/request.ts';
import { displayUrl, type HttpResponse, readJson, statusError } from '../../../io/http/response.ts';

export const MAX_ANSWER_BYTES = 1024 * 1024;

export function serviceUrl(text: string, flag: string): URL {
  const url = URL.parse(text);
  if (url?.protocol === 'https:' || url?.protocol === 'http:') return url;
  throw invalid('BAD_URL', `${flag} must be an http or https URL`);
}

export const isPublicService = (url: URL) => /(^|\.)(sigstore|sigstage)\.dev\.?$/.test(url.hostname);

export function below(base: URL, path: string): URL {
  const url = new URL(base);
  url.pathname = `${base.pathname.replace(/\/+$/, '')}${path}`;
  return url;
}

export function postJson(
  url: URL,
  body: unknown,
  context: Context,
  more?: Pick<HttpRequest, 'isFinal'>,
): Promise<HttpResponse> {
  const headers = { 'content-type': 'application/json' };
  return request({ url, method: 'POST', headers, body: JSON.stringify(body), ...more }, context);
}

export async function readAnswer<Schema extends v.GenericSchema>(response: HttpResponse, schema: Schema) {
  if (!response.ok) throw await statusError(response);
  const answer = v.safeParse(schema, await readJson(response, MAX_ANSWER_BYTES));
  if (answer.success) return answer.output;
  throw unavailable('BAD_RESPONSE', `${displayUrl(response.url)} answered in an unknown form`, {
    hint: 'Check that the URL is that of the right service.',
  });
}
