"""The events that VENs are served, and what each VEN was sent and has answered, in either version of OpenADR."""
