import { createHash } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { unescape } from 'node:querystring';
import type { HttpReply } from '../dispatch/endpoint.js';
import { findInstalledFile, isBundled } from '../runtime/installed-packages.js';
import { loadPeer } from '../runtime/optional-peer.js';
import type { RpcOpenApiDocument } from './documents.js';

const MANIFEST = 'swagger-ui-dist/package.json';

export const NO_SWAGGER_FILES =
  'The docs page needs the files of "swagger-ui-dist", which a bundle does not contain. ' +
  'Run "npm install swagger-ui-dist" in the bundle\'s folder, or give a page of your own: docs: { ui }.';

// Descriptions are Markdown, and an image in one must not make the reader's browser call on another host.
const POLICY = "script-src 'self'; style-src 'self'; img-src 'self' data: blob:; object-src 'none'; base-uri 'none'";

// A call has no parameters in OpenAPI's sense, and "No parameters" above its params would mislead.
const STYLES = '\nbody{margin:0}.swagger-ui .parameters-container{display:none}.swagger-ui textarea{min-height:170px}';

const START = `const { spec, pagePath } = JSON.parse(document.getElementById('description').textContent);
// A proxy may serve the app under a path that the app does not know.
const prefix = location.pathname.endsWith(pagePath) ? location.pathname.slice(0, -pagePath.length) : '';
const here = location.origin + prefix;
spec.servers = [{ url: here }, ...(spec.servers ?? []).filter(({ url }) => url !== here)];
SwaggerUIBundle({ spec, dom_id: '#page', validatorUrl: null, tryItOutEnabled: true, displayRequestDuration: true });
`;

/**
 * The docs page on Swagger UI. It has no inline script, style or image, so it works under `default-src 'self'`.
 * Its files are asked for as `?asset=name`, which is right wherever the page is mounted.
 */
export class SwaggerPage {
  private readonly assets = new Map<string, HttpReply>();

  /** Resolves to `undefined` in a bundle that was deployed without the files, where the calls should be served anyway. */
  static async load(): Promise<SwaggerPage | undefined> {
    const manifest = findInstalledFile(MANIFEST);
    if (!manifest && isBundled()) return undefined;
    const locate = async (): Promise<string> => {
      if (manifest) return manifest;
      throw Object.assign(new Error(`Cannot find module '${MANIFEST}'`), { code: 'MODULE_NOT_FOUND' });
    };
    const folder = dirname(await loadPeer('swagger-ui-dist', 'The docs option', locate));
    const read = (name: string): Promise<Buffer> => readFile(join(folder, name));
    return new SwaggerPage(
      await read('swagger-ui-bundle.js'),
      await read('swagger-ui.css'),
      await read('favicon-32x32.png'),
    );
  }

  private readonly links: Record<'bundle' | 'start' | 'styles' | 'icon', string>;

  private constructor(bundle: Buffer, styles: Buffer, icon: Buffer) {
    const images = /url\((["']?)data:(image\/[\w+]+)(;[^,]*)?,(.*?)\1\)/g;
    const linked = styles.toString().replace(images, (_match, _quote, type: string, coding = '', data: string) => {
      const image = coding === ';base64' ? Buffer.from(data, 'base64') : unescape(data.replace(/\\(.)/g, '$1'));
      return `url(${this.add(type, image)})`;
    });
    this.links = {
      bundle: this.add('text/javascript; charset=utf-8', bundle),
      start: this.add('text/javascript; charset=utf-8', START),
      styles: this.add('text/css; charset=utf-8', linked + STYLES),
      icon: this.add('image/png', icon),
    };
  }

  /** Returns one of Swagger UI's static files. They contain nothing about the app, so they need no guards. */
  asset(name: string): HttpReply {
    return this.assets.get(name) ?? { status: 404, type: 'text/plain; charset=utf-8', body: 'No such file' };
  }

  html(spec: RpcOpenApiDocument, pagePath: string): string {
    const title = spec.info.title.replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`);
    const data = JSON.stringify({ spec, pagePath }).replaceAll('<', '\\u003c');
    return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title}</title>
<link rel="icon" href="${this.links.icon}">
<link rel="stylesheet" href="${this.links.styles}">
</head>
<body>
<div id="page"></div>
<script type="application/json" id="description">${data}</script>
<script src="${this.links.bundle}"></script>
<script src="${this.links.start}"></script>
</body>
</html>
`;
  }

  /** A file is named by its content, so a browser may keep it for good. */
  private add(type: string, body: string | Buffer): string {
    const name = createHash('sha256').update(body).digest('hex').slice(0, 16);
    this.assets.set(name, {
      status: 200,
      type,
      body,
      headers: { 'cache-control': 'private, max-age=31536000, immutable' },
    });
    return `?asset=${name}`;
  }
}
