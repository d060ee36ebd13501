"""A VEN made by hand, for what a well-behaved client would never send. Every reply is held to the schema."""

from datetime import UTC

from lxml import etree
from openleadr.messaging import XML_SCHEMA


class Reply:
    def __init__(self, response):
        self.status = response.status_code
        self.root = etree.fromstring(response.content)
        XML_SCHEMA.assertValid(self.root)
        self.name = etree.QName(self.root[0][0]).localname

    def all(self, name):
        return [element.text for element in self.root.iter(f"{{*}}{name}")]

    @property
    def code(self):
        return int(self.all("responseCode")[0])

    @property
    def events(self):
        """Each as its own id, modification number and status."""
        columns = self.all("eventID"), self.all("modificationNumber"), self.all("eventStatus")
        return [(wire.split("/")[0], int(number), status) for wire, number, status in zip(*columns, strict=True)]


class RawVen:
    """It writes no namespaces at all, so each request is also a test of lenient reading."""

    def __init__(self, world, credential, web=None, url=None):
        self._web, self._url = web or world.web, url or world.stack.vtn_url
        self.id, self.token = credential["ven_id"], credential["token"]

    def post(self, service, body):
        headers = {"Authorization": f"Bearer {self.token}"} if self.token else {}
        return Reply(self._web.post(f"{self._url}/{service}", content=body, headers=headers))

    def send(self, service, name, inner=""):
        message = f"<{name}><requestID>r1</requestID><venID>{self.id}</venID>{inner}</{name}>"
        return self.post(service, f"<oadrPayload><oadrSignedObject>{message}</oadrSignedObject></oadrPayload>")

    def poll(self):
        return self.send("OadrPoll", "oadrPoll")

    def request_events(self, inner=""):
        return self.send("EiEvent", "oadrRequestEvent", inner)

    def answer(self, event, number, choice, code=200):
        inner = f"<eventResponse><responseCode>{code}</responseCode>{event_opt(event, number, choice)}</eventResponse>"
        return self.send("EiEvent", "oadrCreatedEvent", inner)

    def opt(self, event, number, choice):
        return self.send("EiOpt", "oadrCreateOpt", f"<optID>o1</optID>{event_opt(event, number, choice)}")

    def register(self, inner=""):
        return self.send("EiRegisterParty", "oadrCreatePartyRegistration", inner)

    def schedule(self, opt_id, choice, start, duration):
        times = f"<available><properties>{_time(start, duration)}</properties></available>"
        inner = f"<optID>{opt_id}</optID><optType>{choice}</optType><vavailability>{times}</vavailability>"
        return self.send("EiOpt", "oadrCreateOpt", inner)

    def offer(self, *points):
        """One report of these points. Returns the id under which the VTN asks for it, if it does."""
        report = f"<oadrReport>{''.join(points)}<reportSpecifierID>load</reportSpecifierID></oadrReport>"
        return next(iter(self.send("EiReport", "oadrRegisterReport", report).all("reportRequestID")), None)

    def report(self, request, start, duration, *intervals):
        """Each interval maps rIDs to values, and has no start of its own."""
        payload = "<oadrReportPayload><rID>{}</rID><payloadFloat><value>{}</value></payloadFloat></oadrReportPayload>"
        inner = "".join(
            f"<interval>{_time(None, duration)}{''.join(payload.format(*each) for each in values.items())}</interval>"
            for values in intervals
        )
        report = f"{_time(start)}<intervals>{inner}</intervals><reportRequestID>{request}</reportRequestID>"
        return self.send("EiReport", "oadrUpdateReport", f"<oadrReport>{report}</oadrReport>")


def point(r_id, resource, unit, scale, kind="usage"):
    source = f"<reportDataSource><resourceID>{resource}</resourceID></reportDataSource>"
    item = f"<itemBase><itemUnits>{unit}</itemUnits><siScaleCode>{scale}</siScaleCode></itemBase>"
    return (
        f"<oadrReportDescription><rID>{r_id}</rID>{source}<reportType>{kind}</reportType>{item}</oadrReportDescription>"
    )


def _time(start, duration=None):
    text = f"<dtstart><date-time>{start.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}</date-time></dtstart>" if start else ""
    return text + (f"<duration><duration>{duration}</duration></duration>" if duration else "")


def event_opt(event, number, choice):
    qualified = f"<eventID>{event}</eventID><modificationNumber>{number}</modificationNumber>"
    return f"<qualifiedEventID>{qualified}</qualifiedEventID><optType>{choice}</optType>"
