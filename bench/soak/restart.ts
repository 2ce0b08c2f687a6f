import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { need, Program } from '../processes.js';
import { call, freePort, post, report, SoakServer } from './soak-server.js';

async function startNginx(folder: string, upstreams: readonly number[]): Promise<{ nginx: Program; port: number }> {
  const port = await freePort();
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((kind) => `${kind}_temp_path ${folder};`);
  const config = `daemon off; master_process off; pid ${folder}/pid; error_log ${folder}/log; events {}
    http {
      access_log off; ${temporary.join(' ')}
      upstream rpc { ${upstreams.map((upstream) => `server 127.0.0.1:${upstream} fail_timeout=1s;`).join(' ')} keepalive 32; }
      server {
        listen 127.0.0.1:${port};
        location / { proxy_pass http://rpc; proxy_http_version 1.1; proxy_set_header Connection ""; }
      }
    }`;
  writeFileSync(join(folder, 'nginx.conf'), config);
  const nginx = new Program(['nginx', '-e', join(folder, 'log'), '-c', join(folder, 'nginx.conf')]);
  for (let tries = 0; tries < 100 && !(await post(port, call(1, 'plain', 1)).catch(() => '')); tries++) await sleep(50);
  return { nginx, port };
}

/** Two instances behind nginx, one of which is restarted under load. */
export async function restartBehindNginx(): Promise<void> {
  need('nginx', 'nginx-light');
  const folder = mkdtempSync(join(tmpdir(), 'soak-'));
  const [first, second] = [await SoakServer.start(), await SoakServer.start()];
  const { nginx, port } = await startNginx(folder, [first.port, second.port]);

  const answered = new Set<number>();
  let [sent, refused, isOver] = [0, 0, false];
  const work = async (): Promise<void> => {
    while (!isOver && sent < 100_000) {
      const id = ++sent;
      const text = await post(port, call(id, 'record', id)).catch(() => '');
      if (text.includes(`"result":${id}}`)) answered.add(id);
      else if (text.includes('-32009')) refused++;
    }
  };
  const load = Promise.all(Array.from({ length: 64 }, work));
  await sleep(2000);
  const beforeRestart = await first.close();
  const restarted = await SoakServer.start({ port: first.port });
  await sleep(3000);
  isOver = true;
  await load;

  const [afterRestart, other] = [await restarted.close(), await second.close()];
  await nginx.stop();
  rmSync(folder, { recursive: true });
  const accepted = [...beforeRestart, ...afterRestart, ...other];
  const unanswered = accepted.filter((id) => !answered.has(id)).length;
  const twice = accepted.length - new Set(accepted).size;
  report(
    unanswered + twice === 0 && beforeRestart.length > 0 && afterRestart.length > 0,
    `restart behind nginx: ${accepted.length} calls accepted, ${unanswered} unanswered, ${twice} run twice; ` +
      `${refused} refused with -32009, ${sent - answered.size - refused} failed at the proxy`,
  );
}
