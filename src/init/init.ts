// `sandseal init`: from an empty folder to a project that can be locked, built and released as it stands.
import { join, resolve } from 'node:path';
import { type Context, warn } from '../io/context.ts';
import { invalid } from '../io/errors.ts';
import { lstatIfExists } from '../io/files.ts';
import { ciFiles } from './ci-files.ts';
import { firstCommands, readme } from './instructions.ts';
import { type NewFiles, writeNewFiles } from './new-files.ts';
import type { InitOptions, InitResult } from './options.ts';
import { describeProject } from './project.ts';
import { imageSpec, trustSettings } from './settings-files.ts';

/** A repository often has these two already. */
const GIT_SETTINGS = {
  '.gitignore': '/out/',
  // The files of images and signatures are hashed, so a checkout must not rewrite their line ends.
  '.gitattributes': '* -text',
};

function gitSettings(dir: string, context: Context): NewFiles {
  const files: NewFiles = { 'keys/.gitignore': '*.key\n' };
  for (const [path, line] of Object.entries(GIT_SETTINGS)) {
    if (lstatIfExists(join(dir, path))) warn(context, `${path} is left as it is. It should have the line: ${line}`);
    else files[path] = `${line}\n`;
  }
  return files;
}

function changeFolder(dir: string): string[] {
  if (resolve(dir) === resolve('.')) return [];
  const path = dir.replace(/^-/, './-');
  return [`cd ${/^[\w./-]+$/.test(path) ? path : `'${path.replaceAll("'", String.raw`'\''`)}'`}`];
}

/** Writes a new project. If one of its files exists, it writes nothing and rejects with `FILE_EXISTS`. */
export async function initProject(options: InitOptions, context: Context = {}): Promise<InitResult> {
  const { dir = '.', installFrom } = options;
  if (dir === '') throw invalid('USAGE', 'the name of the folder is empty', { hint: 'Leave it out, or name one.' });
  if (options.ci === 'none' && installFrom !== undefined) {
    throw invalid('USAGE', '--install-from is for workflows, and --ci none writes none', { hint: 'Leave one out.' });
  }
  const project = await describeProject(dir, options, context);
  const readmeName = lstatIfExists(join(dir, 'README.md')) ? 'RELEASING.md' : 'README.md';
  const files = {
    [readmeName]: readme(project),
    'sandseal.toml': trustSettings(project),
    [`images/${project.alias}/image.toml`]: imageSpec(project),
    ...gitSettings(dir, context),
    ...(await ciFiles(project, installFrom)),
  };
  await writeNewFiles(dir, files);
  const next = [...changeFolder(dir), ...firstCommands(project)];
  return { dir: resolve(dir), name: project.name, files: Object.keys(files), readme: readmeName, next };
}
