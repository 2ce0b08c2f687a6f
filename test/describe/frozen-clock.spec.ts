import { IsDate, IsInt } from 'class-validator';
import { createOpenRpcDocument, RpcHandler, RpcMethod } from 'nestjs-jsonrpc';
import { expect, it, onTestFinished, vi } from 'vitest';
import { startApp } from '../support/apps.js';

class PageDto {
  @IsInt() size: number = 20;
  @IsInt() since: number = Date.now();
  @IsDate() until: Date = new Date();
}

@RpcHandler()
class PagesRpc {
  @RpcMethod()
  list(_page: PageDto) {}
}

it('makes the same document under a frozen clock', async () => {
  const { app } = await startApp({ providers: [PagesRpc] });
  onTestFinished(() => void vi.useRealTimers());
  vi.useFakeTimers({ toFake: ['Date', 'performance', 'hrtime'] });
  const frozen = await createOpenRpcDocument(app);
  vi.useRealTimers();
  expect(JSON.stringify(frozen).match(/"default":[^,}]*/g)).toEqual(['"default":20']);
  expect(frozen).toEqual(await createOpenRpcDocument(app));
});
