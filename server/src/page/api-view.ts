// The OpenAPI description as a page, drawn here because Swagger's own needs JavaScript and a looser security policy.
import { OPENAPI, type Operation, type Schema } from '../api/openapi.ts';
import { type Content, html } from './html.ts';
import type { View } from './layout.ts';

function typeOf(schema: Schema): string {
  if (schema.$ref) return String(schema.$ref.split('/').at(-1));
  if (schema.anyOf) return (schema.anyOf as Schema[]).map(typeOf).join(' or ');
  if (schema.items) return `list of ${typeOf(schema.items as Schema)}`;
  if (schema.additionalProperties) return `map of ${typeOf(schema.additionalProperties as Schema)}`;
  return schema.properties ? `{ ${Object.keys(schema.properties).join(', ')} }` : String(schema.type ?? 'any');
}

const definitions = (entries: [term: string, type: string, meaning: Content][]) =>
  html`<dl>${entries.map(([term, type, meaning]) => html`<dt><code>${term}</code> <small>${type}</small></dt><dd>${meaning}</dd>`)}</dl>`;

function operationPart(method: string, path: string, { summary, parameters = [], requestBody, responses }: Operation) {
  const bodies = (content = {}) => Object.entries<{ schema: Schema }>(content);
  const typesOf = (content = {}) =>
    bodies(content).map(([type, { schema }]) => (type === 'application/json' ? typeOf(schema) : type));
  return html`<details class="card">
    <summary><code>${method.toUpperCase()} ${path}</code> ${summary}</summary>
    ${definitions([
      ...parameters.map((one): [string, string, Content] => [
        one.name,
        `${typeOf(one.schema)}, in the ${one.in}`,
        one.description,
      ]),
      ...bodies(requestBody?.content).map(([type, { schema }]): [string, string, Content] => [
        type,
        'body',
        typeOf(schema),
      ]),
      ...Object.entries(responses).map(([status, { description, content }]): [string, string, Content] => [
        status,
        typesOf(content).join(' or '),
        description,
      ]),
    ])}
  </details>`;
}

export function apiView(baseUrl: string): View {
  const operations = Object.entries(OPENAPI.paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, operation]) => ({ method, path, operation })),
  );
  const groups = OPENAPI.tags.map(({ name, description }) => {
    const own = operations.filter(({ operation }) => operation.tags.includes(name));
    return html`<h2>${description} (${name})</h2>${own.map(({ method, path, operation }) => operationPart(method, path, operation))}`;
  });
  const objects = Object.entries(OPENAPI.components.schemas).map(([name, { properties = {} }]) => {
    const fields = definitions(Object.entries(properties).map(([key, one]) => [key, typeOf(one), one.description]));
    return html`<details class="card"><summary><code>${name}</code></summary>${fields}</details>`;
  });
  const body = html`<h1>API for programs</h1>
<p class="lead">Clients of rinse and of docleaner work unchanged. <a href="api/openapi.json">openapi.json</a> describes both.</p>
<pre>curl -F file=@report.docx ${baseUrl}jobs
curl -OJ ${baseUrl}jobs/UUID/rinsed</pre>
<p>If this server has logins, send a JWT: <code>Authorization: Bearer TOKEN</code>.</p>
${groups}<h2>Objects</h2>${objects}`;
  return { title: 'API', body };
}
