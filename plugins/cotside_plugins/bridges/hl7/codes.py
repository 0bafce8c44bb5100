"""The codes that are sent unless the settings give others, each as `identifier^text^coding system`."""

from typing import Final, NamedTuple

LOCAL: Final = "99COT"
"""HL7 leaves the coding systems 99zzz to local use."""


class Metric(NamedTuple):
    code: str
    type: str = "ST"
    unit: str = ""
    decimals: int = 0


METRICS: Final = {
    "heart_rate": Metric("147842^MDC_ECG_CARD_BEAT_RATE^MDC", "NM", "264864^MDC_DIM_BEAT_PER_MIN^MDC"),
    "respiratory_rate": Metric("151562^MDC_RESP_RATE^MDC", "NM", "264928^MDC_DIM_RESP_PER_MIN^MDC"),
    "p2p_uv": Metric(f"p2p_uv^Diaphragm activity, peak to peak^{LOCAL}", "NM", "uV^uV^UCUM", 2),
    "tonic_uv": Metric(f"tonic_uv^Diaphragm activity, tonic^{LOCAL}", "NM", "uV^uV^UCUM", 2),
    "auc_uv_s": Metric(f"auc_uv_s^Diaphragm activity, area^{LOCAL}", "NM", "uV.s^uV.s^UCUM", 3),
    "etp_uv_s": Metric(f"etp_uv_s^Diaphragm EMG-time product^{LOCAL}", "NM", "uV.s^uV.s^UCUM", 3),
    "quality": Metric(f"quality^Signal quality^{LOCAL}"),
    "cot_state": Metric(f"cot_state^State of the cot^{LOCAL}"),
    "admitted": Metric(f"admitted^Start of the admission^{LOCAL}", "DTM"),
    "alarms_off": Metric(f"alarms_off^Alarms switched off^{LOCAL}"),
}
"""The rows of a report. Their order numbers them in OBX-4, so a new one goes last."""

CODES: Final = {name: metric.code for name, metric in METRICS.items()} | {
    "device": "69965^MDC_DEV_MON_PHYSIO_MULTI_PARAM_MDS^MDC",
    "report": "69965^MDC_DEV_MON_PHYSIO_MULTI_PARAM_MDS^MDC",
    "alarm": "196616^MDC_EVT_ALARM^MDC",
    "source": "68480^MDC_ATTR_ALERT_SOURCE^MDC",
    "phase": "68481^MDC_ATTR_EVENT_PHASE^MDC",
    "state": "68482^MDC_ATTR_ALARM_STATE^MDC",
    "inactivation": "68483^MDC_ATTR_ALARM_INACTIVATION_STATE^MDC",
    "priority": "68484^MDC_ATTR_ALARM_PRIORITY^MDC",
    "kind": "68485^MDC_ATTR_ALERT_TYPE^MDC",
}

ALARM_CODES: Final = {
    "apnea": "199680^MDC_EVT_APNEA^MDC",
    "asystole": "199684^MDC_EVT_ECG_ASYSTOLE^MDC",
    "bradycardia": "199692^MDC_EVT_ECG_SINUS_BRADY^MDC",
    "tachycardia": "199870^MDC_EVT_ECG_SINUS_TACHY^MDC",
    "lead_off": "196882^MDC_EVT_LEADS_OFF^MDC",
}
"""Any other alarm goes under its own name, as a local code."""

ALARM_SOURCES: Final = {
    **dict.fromkeys(("asystole", "bradycardia", "tachycardia"), "heart_rate"),
    **dict.fromkeys(("apnea", "bradypnea", "tachypnea", "periodic_breathing"), "respiratory_rate"),
}
