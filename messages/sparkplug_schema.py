"""Sparkplug B's protobuf payload, with the field numbers of Eclipse Sparkplug 3.0, chapter 6.

The schema is declared at run time, so that no generated code ties us to one protobuf release.
"""

from functools import cache
from typing import Any

SCALARS = ("int", "long", "float", "double", "boolean", "string")  # the fields of a value


@cache
def payload_class() -> Any:
    from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

    types = ("uint32", "uint64", "float", "double", "bool", "string")
    scalars = list(zip(SCALARS, types, strict=True))
    messages: dict[str, dict[int, tuple[str, str]]] = {
        "Payload": {
            1: ("timestamp", "uint64"),
            2: ("metrics", "Metric[]"),
            3: ("seq", "uint64"),
            4: ("uuid", "string"),
            5: ("body", "bytes"),
        },
        "Metric": {
            1: ("name", "string"),
            2: ("alias", "uint64"),
            3: ("timestamp", "uint64"),
            4: ("datatype", "uint32"),
            7: ("is_null", "bool"),
            9: ("properties", "Properties"),
            **dict(enumerate(scalars, 10)),
            16: ("bytes", "bytes"),
            18: ("template", "Template"),
        },
        "Properties": {1: ("keys", "string[]"), 2: ("values", "Property[]")},
        "Property": dict(enumerate(scalars, 3)),
        "Template": {2: ("metrics", "Metric[]"), 5: ("is_definition", "bool")},
    }
    kind = descriptor_pb2.FieldDescriptorProto
    schema = descriptor_pb2.FileDescriptorProto(name="sparkplug_b.proto", syntax="proto2")
    for message, fields in messages.items():
        declared = schema.message_type.add(name=message)
        for number, (name, spelled) in fields.items():
            label = kind.LABEL_REPEATED if spelled.endswith("[]") else kind.LABEL_OPTIONAL
            field = declared.field.add(name=name, number=number, label=label)
            if (spelled := spelled.removesuffix("[]")) in messages:
                field.type, field.type_name = kind.TYPE_MESSAGE, f".{spelled}"
            else:
                field.type = getattr(kind, f"TYPE_{spelled.upper()}")
    pool = descriptor_pool.DescriptorPool()
    pool.Add(schema)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Payload"))
