"""Vitals as IHE PCD-01 and alarms as PCD-04, in HL7 v2.6 over MLLP. `docs/hl7.md` says what a receiver can expect.

    subscription -> payloads -> ward, cot -> messages -> outbox -> receiver
                                     +------> store <------+

`ward`, `cot`, `messages` and `outbox` do no I/O and read no clock. `bridge` joins the parts.
"""
