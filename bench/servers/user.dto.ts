import { Type } from 'class-transformer';
import { IsBoolean, IsDefined, IsInt, IsString, Length, Max, Min, ValidateNested } from 'class-validator';

class AddressDto {
  @IsString() city!: string;
  @Length(5, 5) zip!: string;
}

export class UserDto {
  @Length(3, 50) name!: string;
  @IsInt() @Min(0) @Max(150) age!: number;
  @IsBoolean() active!: boolean;
  @IsDefined() @ValidateNested() @Type(() => AddressDto) address!: AddressDto;
}
