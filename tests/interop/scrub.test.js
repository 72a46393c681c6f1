// The real pdf-metadata image, on PDFs that each hold a name in one way. poppler draws them before and after.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { runOk, sandsealOk } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { peer, startPodman } from '../support/peers.js';
import { installImages, releaseImages } from '../support/sandbox-images.js';

const NAME = 'Odalys Brennecke';
const still = (place, name = NAME) => `"${name}" is still ${place}.`;
const home = (place, path) => `${still(place, path)} It names a home folder.`;
const surname = (place, name = 'Brennecke') => `${still(place, name)} It is part of a name.`;
const IN_FILE_NAME = "in an attachment's name or description";
const ON_PAGE = [still('on page 1')];
const IN_EMBEDDED = 'in the metadata of embedded file 1';
const IN_PHOTOGRAPH = [
  still(IN_EMBEDDED),
  `The GPS position North, 48 deg 1' 2.00", East, 11 deg 3' 4.00" is still ${IN_EMBEDDED}.`,
];

const WARNINGS = {
  'private-keys': [],
  'deleted-page': [],
  'other-words': [],
  'second-author': ON_PAGE,
  'other-separators': ['Ivo Tam', 'Ann Roe', 'Eva Paz'].map((name) => still('on page 1', name)),
  'author-address': [still('on page 1', 'odalys brennecke')],
  'surname-first': [still('on page 1', 'Brennecke, Odalys')],
  surname: [surname('on page 1')],
  'surname-in-capitals': [surname('on page 1')],
  'with-initials': ['Ann Roe', 'Ivo Tam', 'Eva Paz'].map((name) => still('on page 1', name)),
  'middle-name': [still('on page 1', 'Ann Roe')],
  'no-middle-name': [],
  mailbox: ['Ann Roe', 'Ivo Tam', 'Eva Paz'].map((name) => still('on page 1', name)),
  login: [still('in a bookmark')],
  'no-login': [],
  departments: [],
  'name-in-brackets': ['Ana Sales', 'itam', 'Eva Paz'].map((name) => still('on page 1', name)),
  'spaced-authors': ['Ann Roe', 'Jan van Dam'].map((name) => still('on page 1', name)),
  'spaced-authors-odd': [still('on page 1', 'Eva Paz')],
  'spaced-authors-chinese': [still('in a bookmark', '李小龙')],
  'spaced-address': [still('on page 1', 'Ann Roe')],
  'long-author': [],
  'custom-keys': ['Ann Roe', 'Ivo Tam', 'Eva Paz', 'Al Lee'].map((name) => still('on page 1', name)),
  'other-custom-keys': [],
  rights: ['Eva Paz', 'Ann M. Roe', 'Ivo Tam'].map((name) => still('on page 1', name)),
  'rights-of-nobody': [],
  'surname-in-file-name': [surname(IN_FILE_NAME, 'Tamm')],
  'surname-joined': [surname(IN_FILE_NAME)],
  'surname-in-lower-case': [surname(IN_FILE_NAME)],
  'surname-in-other-words': [],
  'xfa-in-one-stream': [],
  'xfa-author': ON_PAGE,
  'xfa-designer': [still('in the XFA form')],
  commented: [],
  'attached-comment': [still('in the attachment "plan.pdf"')],
  'attached-change': [still('in the attachment "plan.docx"')],
  'photograph-rights': [still(IN_EMBEDDED)],
  'layer-name': [still("in a layer's name")],
  initials: [still('on page 1', 'JD')],
  kerned: ON_PAGE,
  'off-page': ON_PAGE,
  'hidden-layer': ON_PAGE,
  'other-actual-text': ON_PAGE,
  'actual-text': ON_PAGE,
  'unused-drawing': [still('in a drawing that is not shown on page 1')],
  'glyph-numbers': ON_PAGE,
  japanese: [still('on page 1', '山田 太郎')],
  xmp: ON_PAGE,
  revised: ON_PAGE,
  'deleted-comment': ON_PAGE,
  signed: ['The digital signatures were removed: they would no longer be valid.', still('in a signature on page 1')],
  'rich-text': [still('in a comment on page 1')],
  'no-accents': [still('in a bookmark', 'Zoë Müller')],
  'utf-8': [still('in a bookmark', 'Анна Орлова')],
  'windows-1251': [still('in a bookmark', 'Анна Орлова')],
  address: [still('in a link on page 1')],
  script: [still('in a script')],
  destination: [still("in the file's structure")],
  'office-file': [still('in the attachment "plan.odt"')],
  'binary-file': [still('in the attachment "plan.gz"')],
  'attached-pdf': [still(`${IN_EMBEDDED} and in the attachment "plan.pdf"`)],
  'damaged-archive': [
    'Names could not be looked for in the attachment "plan.zip": it is locked, damaged or too large.',
  ],
  scan: ['Names could not be looked for on page 1: there are only pictures.'],
  'windows-home': [home('in the tags for screen readers', String.raw`C:\Users\obrenn\Pictures\gate.png`)],
  'mac-home': [home('in a link on page 1', '/Users/obrenn/My Plans/gate.odt')],
  'linux-home': [home('on page 1', '/home/obrenn/gate.tex')],
  'other-homes': [
    String.raw`C:\DOCUME~1\ann\gate.doc`,
    String.raw`C:\Usuarios\bea\gate.doc`,
    String.raw`\\files\homes\cem\gate.doc`,
    'smb://files/users/dan/gate.doc',
    '/cygdrive/c/users/eva/gate.doc',
    '/home2/fay/gate.doc',
    '/run/media/gus/STICK/gate.doc',
    'my.sharepoint.com/personal/hal_example_org/gate.doc',
  ].map((path) => home('in a bookmark', path)),
  'no-homes': [],
  photograph: IN_PHOTOGRAPH,
  'inline-photograph': IN_PHOTOGRAPH,
};

// One container and one Python for all documents. Each result has its warnings and a decompressed copy beside it.
const PROCESS_ALL = `import contextlib, os, runpy, subprocess, sys, pikepdf
os.chdir("/tmp")
subprocess.run(["tar", "-x", "--no-same-owner", "--one-top-level=in"], check=True)
os.mkdir("out")
sys.path.insert(0, "/opt")
for name in os.listdir("in"):
    sys.argv = ["process", f"in/{name}", f"out/{name}"]
    with open(f"out/{name}.warnings", "w") as warnings, contextlib.redirect_stdout(warnings):
        runpy.run_path("/opt/process")
    pikepdf.open(f"out/{name}").save(f"out/{name}.plain", qdf=True, compress_streams=False)
subprocess.run(["tar", "-c", "-C", "out", "."], check=True)`;

describe.skipIf(!peer('podman') || !peer('pdftoppm'))('pdf-metadata under podman', () => {
  let podman, release, client, originals, results;
  const resultOf = (name, part, encoding) => readFileSync(join(results, `${name}.pdf.${part}`), encoding);
  const pixelsOf = async (folder, name) => (await runOk('pdftoppm', ['-r', '40', join(folder, `${name}.pdf`)])).bytes;

  beforeAll(async () => {
    podman = startPodman();
    release = await releaseImages(['pdf-metadata'], podman);
    client = await installImages(['pdf-metadata'], release, podman);
    originals = await client.makeDocuments('pdf-metadata', 'make_named_pdfs.py');
    const input = [(await runOk('tar', ['-c', ...readdirSync(originals)], { cwd: originals })).bytes];
    const done = await client.runIn('pdf-metadata', { args: ['python3', '-B', '-c', PROCESS_ALL], input });
    expect(done.status, done.stderr).toBe(0);
    results = tempDir();
    await runOk('tar', ['-x', '-C', results], { input: done.stdout });
  });
  afterAll(() => podman?.stop());

  test.each(Object.entries(WARNINGS))('%s.pdf gets its warnings, and looks the same', async (name, warnings) => {
    expect(resultOf(name, 'warnings', 'utf8').split('\n').filter(Boolean)).toEqual(warnings);
    expect((await pixelsOf(results, name)).equals(await pixelsOf(originals, name))).toBe(true);
  });

  test('private keys go from every kind of object, and the standard ones stay', () => {
    expect(readFileSync(join(originals, 'private-keys.pdf'), 'latin1').split('/ACME:Editor').length).toBeGreaterThan(
      30,
    );
    const content = resultOf('private-keys', 'plain', 'latin1');
    expect(content).not.toMatch(/ACME|\/Author|Odalys|Ivo Tamm|D:1999/);
    const kept = ['/T (Crop)', '/V (Quinces)', '/S#ed', '(Which green?)', '/Alt (A gate)', '/Placement /Block'];
    for (const text of [...kept, '/Title (Gate)', 'https://example.org/', 'Two coats']) expect(content).toContain(text);
  });

  test('a deleted page goes, though a bookmark points at it', () => {
    const content = resultOf('deleted-page', 'plain', 'latin1');
    expect(content).toContain('The orchard gate');
    expect(content).not.toContain(NAME);
  });

  test('an XFA form in one stream loses its XMP, and keeps its data', () => {
    const content = resultOf('xfa-in-one-stream', 'plain', 'latin1');
    expect(content).toContain('<manager>Ivo Tamm</manager></datasets></xdp:xdp>');
    expect(content).not.toContain(NAME);
  });

  test('a visible signature becomes a stamp, without its certificates', () => {
    const content = resultOf('signed', 'plain', 'latin1');
    expect(content).toContain('/Subtype /Stamp');
    expect(content).not.toMatch(/\/ByteRange|\/SigFlags|\/Widget/);
  });

  test('the command shows a find as a warning and under "After"', async () => {
    const args = ['--config', release.config, 'scrub', 'second-author.pdf', '-o', tempDir()];
    const { stdout, stderr } = await sandsealOk(args, { env: client.env, cwd: originals });
    expect(stderr).toContain(ON_PAGE[0]);
    const after = stdout.split('After:')[1];
    expect(after).toMatch(/Scrub:Remaining +"Odalys Brennecke" is still on page 1\./);
    expect(after).not.toContain('Ivo Tamm');
  });
});
