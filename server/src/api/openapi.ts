// The OpenAPI description of every REST route. A test compares it with the routes, and with real answers.
import manifest from '../../package.json' with { type: 'json' };

export interface Schema {
  type?: string | string[];
  description?: string;
  properties?: Record<string, Schema>;
  $ref?: string;
  [keyword: string]: unknown;
}

export interface Operation {
  tags: string[];
  summary: string;
  parameters?: { name: string; in: string; required?: boolean; description?: string; schema: Schema }[];
  requestBody?: { required: boolean; content: Record<string, { schema: Schema }> };
  responses: Record<string, { description: string; content?: Record<string, { schema: Schema }> }>;
}

const typed = (type: string) => (description?: string) => ({ type, description });
const [text, whole, flag] = [typed('string'), typed('integer'), typed('boolean')];
const time = { type: 'string', format: 'date-time' };
const ref = (name: string) => ({ $ref: `#/components/schemas/${name}` });
const list = (items: Schema, description?: string) => ({ type: 'array', items, description });
const map = (values: Schema, description?: string) => ({ type: 'object', additionalProperties: values, description });
const object = (properties: Record<string, Schema>): Schema => ({ type: 'object', properties });
const orNull = (schema: Schema, description: string) => ({ anyOf: [schema, { type: 'null' }], description });

const json = (description: string, schema: Schema) => ({ description, content: { 'application/json': { schema } } });
const file = (description: string, ...types: string[]) => ({
  description,
  content: Object.fromEntries(types.map((type) => [type, { schema: text() }])),
});
const form = (field: string) => ({
  'multipart/form-data': {
    schema: { ...object({ [field]: { ...text('The document'), format: 'binary' } }), required: [field] },
  },
});
const query = (fields: Record<string, Schema>) =>
  Object.entries(fields).map(([name, { description, ...schema }]) => ({ name, in: 'query', description, schema }));
const inPath = (name: string) => ({ name, in: 'path', required: true, schema: { type: 'string', format: 'uuid' } });

const OPTIONS = {
  lang: text('The language for searchable text: auto (the default), none, or names of Tesseract such as deu+eng'),
  maxsizemb: whole('The largest file. Like the next three, it can only lower the server’s own limit'),
  maxtimesec: whole('Seconds for the whole job'),
  timeoutsec: whole('Seconds without progress'),
  cleanupsec: whole('Seconds for which the finished job is kept'),
  cleanupgotten: flag('Delete the job once its result has been fetched'),
  private: flag('Leave the job out of its owner’s list'),
};
const OUTCOME = {
  warnings: list(text(), 'What was left out, or is still there'),
  releases: list(object({ name: text(), digest: text() }), 'The verified images that did the work'),
};
const STATUS = whole('1 queued, 2 running, 3 success, 4 error');

const schemas: Record<string, Schema> = {
  Job: object({
    uuid: text(),
    name: text('The file’s name, or the URL'),
    pdfname: text('The result’s name'),
    created: time,
    done: flag('True also when it failed'),
    state: text('queued, running, done or failed'),
    error: text('Only when it failed'),
    errorcode: text('Only when it failed. Stable, unlike the message'),
    pages: whole(),
    page: whole('How many pages are converted'),
    diskuse: whole('Bytes of the result, and until then of the original'),
    downloads: whole(),
    email: text('The owner, if there are logins'),
    workdir: text('Always empty'),
    ...OPTIONS,
    ...OUTCOME,
  }),
  Error: object({ code: whole(), error: text(), Code: whole('The same as code'), Error: text('The same as error') }),
  ScrubJob: object({
    id: text(),
    type: text('pdf, or a further type of this server'),
    status: STATUS,
    log: list(text()),
    metadata_src: orNull(ref('Metadata'), 'Of the original, once the job has succeeded'),
    metadata_result: orNull(ref('Metadata'), 'Of the result'),
    ...OUTCOME,
  }),
  Metadata: object({
    primary: map(ref('Field'), 'By id'),
    embeds: map(map(ref('Field')), 'The fields of each embedded file'),
    signed: flag('A scrubbed PDF never is'),
  }),
  Field: object({
    id: text('Such as PDF:Author'),
    group: text(),
    name: text(),
    value: { description: 'Any JSON. It comes from the document, so do not trust it' },
    description: { type: 'null' },
    tags: list(whole(), 'Why it is kept: 100 accessibility, 101 compliance, 102 legal'),
  }),
  Session: object({
    id: text(),
    created: time,
    updated: time,
    jobs_total: whole(),
    jobs_finished: whole(),
    jobs: orNull(
      list(object({ id: text(), created: time, updated: time, type: text(), status: STATUS })),
      'Oldest first',
    ),
  }),
  Message: object({ msg: text() }),
  Settings: object({
    MaxSizeMB: whole(),
    CleanupSec: whole(),
    MaxTimeSec: whole(),
    TimeoutSec: whole(),
    MaxConcurrent: whole('For each worker'),
    CleanupGotten: flag(),
    ProxyURL: text(),
    Admins: list(text()),
  }),
  Readiness: object({ ready: flag(), problems: list(text()) }),
};

const failures = (schema: string, reasons: Record<number, string>) =>
  Object.fromEntries(Object.entries(reasons).map(([status, reason]) => [status, json(reason, ref(schema))]));
const NO_ROOM = { 413: 'The file is too large', 429: 'Too many jobs in a minute', 503: 'No room now; see Retry-After' };
const UNKNOWN = { 404: 'No such id, or another user’s' };

type Responses = Operation['responses'];

const ofJob = (summary: string, responses: Responses, parameters = query({})): Operation => ({
  tags: ['rinse'],
  summary,
  parameters: [inPath('uuid'), ...parameters],
  responses: { ...responses, ...failures('Error', UNKNOWN) },
});

const whenReady = (ready: Responses[string]) => ({
  200: ready,
  202: json('Not ready yet', ref('Job')),
  ...failures('Error', { 410: 'The job failed' }),
});

const ofId = (summary: string, responses: Responses, parameters = query({})): Operation => ({
  tags: ['docleaner'],
  summary,
  parameters: [inPath('id'), ...parameters],
  responses: { ...responses, ...failures('Message', UNKNOWN) },
});

const operating = (summary: string, responses: Responses): Operation => ({ tags: ['operations'], summary, responses });
const NOT_ADMIN = failures('Error', { 403: 'Not an admin' });
const SETTINGS = { 200: json('The settings in force', ref('Settings')), ...NOT_ADMIN };

const paths: Record<string, Record<string, Operation>> = {
  '/jobs': {
    post: {
      tags: ['rinse'],
      summary: 'Make a file, or the document at a URL, safe to open',
      parameters: query(OPTIONS),
      requestBody: {
        required: true,
        content: {
          ...form('file'),
          'application/json': { schema: { ...object({ url: text(), ...OPTIONS }), required: ['url'] } },
        },
      },
      responses: {
        200: json('The job is stored and queued', ref('Job')),
        ...failures('Error', { 400: 'A bad option, URL or token', 415: 'Another content type', ...NO_ROOM }),
      },
    },
    get: {
      tags: ['rinse'],
      summary: 'List your newest 1,000 jobs, oldest first. An admin gets everybody’s',
      parameters: query({ offset: whole('How many of the newest to skip') }),
      responses: { 200: json('The jobs', list(ref('Job'))) },
    },
  },
  '/jobs/{uuid}': {
    get: ofJob('Get a job', { 200: json('The job', ref('Job')) }),
    delete: ofJob('Stop a job, and destroy its key and files', { 200: json('The job as it was', ref('Job')) }),
  },
  '/jobs/{uuid}/rinsed': { get: ofJob('Get the safe PDF', whenReady(file('The PDF', 'application/pdf'))) },
  '/jobs/{uuid}/meta': { get: ofJob('Get the original’s metadata', whenReady(json('Untrusted text', map(text())))) },
  '/jobs/{uuid}/log': { get: ofJob('Get the job’s log', whenReady(file('Its lines', 'text/plain'))) },
  '/jobs/{uuid}/preview': {
    get: ofJob(
      'Get the first pages as one picture',
      whenReady(file('As Accept asks', 'image/jpeg', 'text/html')),
      query({ pages: whole('Default 1'), width: whole('From 96 to 1920 pixels. Default 172') }),
    ),
  },
  '/api/v1/jobs': {
    post: {
      tags: ['docleaner'],
      summary: 'Remove a document’s metadata',
      parameters: query({ session: text('The session to join') }),
      requestBody: { required: true, content: form('doc_src') },
      responses: {
        201: json('The job is stored and queued. Location has its URL', ref('ScrubJob')),
        ...failures('Message', { 422: 'An unsupported document type, or no such session', ...NO_ROOM }),
      },
    },
  },
  '/api/v1/jobs/{id}': {
    get: ofId('Get a job', { 200: json('The job', ref('ScrubJob')) }),
    delete: ofId('Stop a job, and destroy its key and files', { 204: { description: 'Deleted' } }),
  },
  '/api/v1/jobs/{id}/result': {
    get: ofId('Get the result. Until there is one, 404', { 200: file('The document', 'application/octet-stream') }),
  },
  '/api/v1/sessions': {
    post: {
      tags: ['docleaner'],
      summary: 'Start a session, which groups jobs',
      responses: { 201: json('Location has its URL', ref('Session')) },
    },
  },
  '/api/v1/sessions/{id}': {
    get: ofId(
      'Get a session',
      { 200: json('The session', ref('Session')) },
      query({ jobs: flag('List its jobs. Default true') }),
    ),
    delete: ofId('Delete a session with its jobs', { 204: { description: 'Deleted' } }),
  },
  '/settings': {
    get: operating('Get the settings', SETTINGS),
    patch: {
      ...operating('Change some settings, for all servers and workers', {
        ...SETTINGS,
        ...failures('Error', { 400: 'A bad value' }),
      }),
      requestBody: { required: true, content: { 'application/json': { schema: ref('Settings') } } },
    },
  },
  '/healthz': { get: operating('Is the process alive?', { 200: json('It is', object({ alive: flag() })) }) },
  '/readyz': {
    get: operating('Would a job be done now?', {
      200: json('Yes', ref('Readiness')),
      503: json('No, and why', ref('Readiness')),
    }),
  },
  '/metrics': { get: operating('Metrics for Prometheus', { 200: file('The metrics', 'text/plain'), ...NOT_ADMIN }) },
};

export const OPENAPI = {
  openapi: '3.1.0',
  info: { title: 'sandseal-server', version: manifest.version },
  tags: [
    { name: 'rinse', description: 'Make safe to open' },
    { name: 'docleaner', description: 'Remove metadata' },
    { name: 'operations', description: 'Run the service' },
  ],
  security: [{}, { jwt: [] }],
  paths,
  components: { schemas, securitySchemes: { jwt: { type: 'http', scheme: 'bearer', bearerFormat: 'JWT' } } },
};
