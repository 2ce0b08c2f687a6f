import { ApiExtraModels, ApiHideProperty, ApiProperty, ApiSchema, getSchemaPath } from '@nestjs/swagger';
import { createOpenRpcDocument, RpcHandler, RpcMethod } from 'nestjs-jsonrpc';
import { expect, it } from 'vitest';
import { startApp } from '../support/apps.js';

class Engine {
  @ApiProperty({ minimum: 1 })
  power!: number;
}

@ApiSchema({ name: 'Vehicle' })
@ApiExtraModels(Engine)
class Car {
  @ApiProperty({ oneOf: [{ $ref: getSchemaPath(Engine) }] })
  engine!: unknown;

  @ApiProperty()
  @ApiHideProperty()
  secret!: string;
}

@RpcHandler()
class Garage {
  @RpcMethod({ result: Car })
  find() {}
}

it("reads what each of Swagger's decorators stores", async () => {
  const { app } = await startApp({ providers: [Garage] });
  const { schemas }: any = (await createOpenRpcDocument(app)).components;
  expect(schemas.Vehicle.properties).toEqual({ engine: { oneOf: [{ $ref: '#/components/schemas/Engine' }] } });
  expect(schemas.Engine.properties).toEqual({ power: { type: 'number', minimum: 1 } });
});

it("looks for the compiler plugin's findings under the name that the plugin writes", async () => {
  const { METADATA_FACTORY_NAME } = await import(
    new URL('plugin/plugin-constants.js', import.meta.resolve('@nestjs/swagger')).href
  );
  class Bike {
    static [METADATA_FACTORY_NAME]() {
      return { gears: { required: true, type: () => Number } };
    }
  }
  @RpcHandler()
  class Shed {
    @RpcMethod({ result: Bike })
    find() {}
  }
  const { app } = await startApp({ providers: [Shed] });
  const { schemas }: any = (await createOpenRpcDocument(app)).components;
  expect(schemas.Bike.properties).toEqual({ gears: { type: 'number' } });
});
