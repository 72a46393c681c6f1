// What the distribution specification asks of a registry, asked with plain `fetch`. The stand-in and the real
// registries run the same tests, so that the stand-in cannot drift from them.
import { expect, test } from 'vitest';
import { digestOf } from '../../src/io/digest.ts';

const [IMAGE, INDEX] = ['manifest', 'index'].map((kind) => `application/vnd.oci.image.${kind}.v1+json`);
const describeBytes = (mediaType, text) => ({ mediaType, digest: digestOf(Buffer.from(text)), size: text.length });
const ABSENT = describeBytes(IMAGE, 'absent');
const CONFIG = describeBytes('application/vnd.oci.empty.v1+json', '{}');

/** `origin` gives the registry's URL once it runs. */
export function testConformance(origin, { referrersApi, takesPartialIndex = false }) {
  const send = (method, path, body, type) =>
    fetch(new URL(path, `${origin()}/v2/`), {
      method,
      body,
      headers: { accept: `${IMAGE}, ${INDEX}`, ...(type && { 'content-type': type }) },
    });

  async function upload(repository, text, digest) {
    const url = new URL((await send('POST', `${repository}/blobs/uploads/`)).headers.get('location'), origin());
    url.searchParams.set('digest', digest);
    return send('PUT', url, text, 'application/octet-stream');
  }

  const image = (fields) =>
    JSON.stringify({
      schemaVersion: 2,
      mediaType: IMAGE,
      artifactType: 'test/a',
      config: CONFIG,
      layers: [CONFIG],
      ...fields,
    });

  async function pushed(repository, tag, fields) {
    await upload(repository, '{}', CONFIG.digest);
    const descriptor = describeBytes(IMAGE, image(fields));
    const response = await send('PUT', `${repository}/manifests/${tag ?? descriptor.digest}`, image(fields), IMAGE);
    expect([response.status, response.headers.get('docker-content-digest')]).toEqual([201, descriptor.digest]);
    return { descriptor, response };
  }

  test('a blob is kept only under its own digest, and can be mounted', async () => {
    expect((await upload('blobs', '{}', ABSENT.digest)).status).toBe(400);
    expect((await send('HEAD', `blobs/blobs/${CONFIG.digest}`)).status).toBe(404);
    await pushed('blobs', 'a');
    const mount = ({ digest }) => send('POST', `mounted/blobs/uploads/?mount=${digest}&from=blobs`);
    expect([(await mount(CONFIG)).status, (await mount(ABSENT)).status]).toEqual([201, 202]);
    expect(await (await send('GET', `mounted/blobs/${CONFIG.digest}`)).text()).toBe('{}');
  });

  test('a manifest is refused when a part is missing, or under another digest', async () => {
    await pushed('parts', 'a');
    const index = JSON.stringify({ schemaVersion: 2, mediaType: INDEX, manifests: [ABSENT] });
    const layer = { ...ABSENT, mediaType: 'application/vnd.oci.image.layer.v1.tar' };
    const config = { ...CONFIG, mediaType: 'application/vnd.oci.image.config.v1+json' };
    expect((await send('PUT', 'parts/manifests/index', index, INDEX)).status).toBe(takesPartialIndex ? 201 : 400);
    expect((await send('PUT', 'parts/manifests/b', image({ config, layers: [layer] }), IMAGE)).status).toBe(400);
    expect((await send('PUT', `parts/manifests/${ABSENT.digest}`, image(), IMAGE)).status).toBe(400);
    expect((await (await send('GET', 'parts/manifests/b')).json()).errors[0].code).toBe('MANIFEST_UNKNOWN');
  });

  test('an unknown repository has no list of tags', async () => {
    expect((await send('GET', 'tags/tags/list')).status).toBe(404);
    for (const tag of ['b', 'a']) await pushed('tags', tag);
    expect((await (await send('GET', 'tags/tags/list')).json()).tags.sort()).toEqual(['a', 'b']);
  });

  test(`referrers are ${referrersApi ? 'listed' : 'left to the client'}`, async () => {
    const { descriptor: subject } = await pushed('refs', 'a');
    const { descriptor, response } = await pushed('refs', undefined, { subject, annotations: { a: 'b' } });
    expect(response.headers.get('oci-subject')).toBe(referrersApi ? subject.digest : null);
    const list = await send('GET', `refs/referrers/${subject.digest}`);
    if (!referrersApi) return expect(list.status).toBe(404);
    expect(list.headers.get('content-type')).toBe(INDEX);
    expect((await list.json()).manifests).toEqual([{ ...descriptor, artifactType: 'test/a', annotations: { a: 'b' } }]);
  });
}
