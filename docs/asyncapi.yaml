asyncapi: 3.0.0
info:
  title: peakcall
  version: 0.1.0
  description: |
    peakcall's Kafka topics. A record's value is one Protocol Buffers message, which its `ce_type` header names.
    Delivery is at least once, so drop a `ce_id` that you have seen. Topics are not ordered against each other.
    No record is over 1 MB. A larger message comes as several of the type `MessagePart`, on any topic.
    Only `metering` is for other systems to write.
defaultContentType: application/protobuf
channels:
  registry:
    address: '{prefix}.registry.v1'
    description: Topic peakcall.registry.v1, keyed by the id of what changed. Dates are YYYY-MM-DD, local to the program,
      and money is a decimal string. Of two messages about one thing, the higher version stands. Read by notification, vtn,
      acknowledgement, ingest, settlement, market.
    parameters:
      prefix:
        $ref: '#/components/parameters/prefix'
    messages:
      ParticipantRecorded:
        $ref: '#/components/messages/ParticipantRecorded'
      SiteRecorded:
        $ref: '#/components/messages/SiteRecorded'
      EnrollmentRecorded:
        $ref: '#/components/messages/EnrollmentRecorded'
      ContractRecorded:
        $ref: '#/components/messages/ContractRecorded'
      NominationApplied:
        $ref: '#/components/messages/NominationApplied'
      AssetQualified:
        $ref: '#/components/messages/AssetQualified'
      AdjustmentOrdered:
        $ref: '#/components/messages/AdjustmentOrdered'
      FeeRecorded:
        $ref: '#/components/messages/FeeRecorded'
      VarianceTestRequested:
        $ref: '#/components/messages/VarianceTestRequested'
      DayExcluded:
        $ref: '#/components/messages/DayExcluded'
      CredentialRecorded:
        $ref: '#/components/messages/CredentialRecorded'
      ClockMoved:
        $ref: '#/components/messages/ClockMoved'
      NetworksAllowed:
        $ref: '#/components/messages/NetworksAllowed'
      WebhookSecretsRotated:
        $ref: '#/components/messages/WebhookSecretsRotated'
      MessagePart:
        $ref: '#/components/messages/MessagePart'
  enrollments:
    address: '{prefix}.enrollments.v1'
    description: Topic peakcall.enrollments.v1. An enrollment is a head, keyed by its id, and if it is large, parts, keyed
      by `id/number`. They arrive in any order. A reader switches to a head only once it holds every part at the version that
      the head lists, and of two such heads the higher version stands. Dates are YYYY-MM-DD, local to the program. Read by
      notification, ingest, settlement, market.
    parameters:
      prefix:
        $ref: '#/components/parameters/prefix'
    messages:
      EnrollmentRevised:
        $ref: '#/components/messages/EnrollmentRevised'
      EnrollmentPart:
        $ref: '#/components/messages/EnrollmentPart'
      MessagePart:
        $ref: '#/components/messages/MessagePart'
  events:
    address: '{prefix}.events.v1'
    description: Topic peakcall.events.v1, keyed by event id. Read by vtn, acknowledgement, settlement, market.
    parameters:
      prefix:
        $ref: '#/components/parameters/prefix'
    messages:
      EventRevised:
        $ref: '#/components/messages/EventRevised'
      SetPointsScheduled:
        $ref: '#/components/messages/SetPointsScheduled'
      EventPriced:
        $ref: '#/components/messages/EventPriced'
      EventRequestAnswered:
        $ref: '#/components/messages/EventRequestAnswered'
      MessagePart:
        $ref: '#/components/messages/MessagePart'
  deliveries:
    address: '{prefix}.deliveries.v1'
    description: 'Topic peakcall.deliveries.v1, keyed by event id: what happened on each channel. Read by acknowledgement.'
    parameters:
      prefix:
        $ref: '#/components/parameters/prefix'
    messages:
      DeliveryAttempted:
        $ref: '#/components/messages/DeliveryAttempted'
      FollowUpTaken:
        $ref: '#/components/messages/FollowUpTaken'
      AnswerReceived:
        $ref: '#/components/messages/AnswerReceived'
      MessagePart:
        $ref: '#/components/messages/MessagePart'
  acknowledgements:
    address: '{prefix}.acknowledgements.v1'
    description: Topic peakcall.acknowledgements.v1, keyed by event id. Read by notification, settlement.
    parameters:
      prefix:
        $ref: '#/components/parameters/prefix'
    messages:
      AcknowledgementRecorded:
        $ref: '#/components/messages/AcknowledgementRecorded'
      FollowUpDue:
        $ref: '#/components/messages/FollowUpDue'
      NoticesJudged:
        $ref: '#/components/messages/NoticesJudged'
      MessagePart:
        $ref: '#/components/messages/MessagePart'
  telemetry:
    address: '{prefix}.telemetry.v1'
    description: Topic peakcall.telemetry.v1. Messages may be applied in any order, and are keyed by their first site. Read
      by settlement.
    parameters:
      prefix:
        $ref: '#/components/parameters/prefix'
    messages:
      ReadingsStored:
        $ref: '#/components/messages/ReadingsStored'
      EstimateStored:
        $ref: '#/components/messages/EstimateStored'
      MessagePart:
        $ref: '#/components/messages/MessagePart'
  meters:
    address: '{prefix}.meters.v1'
    description: 'Topic peakcall.meters.v1: what a reader of peakcall.telemetry.v1 must know beside the readings themselves.
      Each message holds a whole record, and the highest version stands. Read by settlement.'
    parameters:
      prefix:
        $ref: '#/components/parameters/prefix'
    messages:
      MeterRecorded:
        $ref: '#/components/messages/MeterRecorded'
      ReviewRecorded:
        $ref: '#/components/messages/ReviewRecorded'
      UploadProgressed:
        $ref: '#/components/messages/UploadProgressed'
      MessagePart:
        $ref: '#/components/messages/MessagePart'
  results:
    address: '{prefix}.results.v1'
    description: Topic peakcall.results.v1, keyed by enrollment id unless a message says otherwise. Read by registry, market.
    parameters:
      prefix:
        $ref: '#/components/parameters/prefix'
    messages:
      StatementUpdated:
        $ref: '#/components/messages/StatementUpdated'
      VarianceTested:
        $ref: '#/components/messages/VarianceTested'
      BalanceChanged:
        $ref: '#/components/messages/BalanceChanged'
      MessagePart:
        $ref: '#/components/messages/MessagePart'
  vens:
    address: '{prefix}.vens.v1'
    description: Topic peakcall.vens.v1, keyed by VEN id. Read by notification, acknowledgement.
    parameters:
      prefix:
        $ref: '#/components/parameters/prefix'
    messages:
      VenStatusChanged:
        $ref: '#/components/messages/VenStatusChanged'
      SetPointsFetched:
        $ref: '#/components/messages/SetPointsFetched'
      SetPointsOverridden:
        $ref: '#/components/messages/SetPointsOverridden'
      MessagePart:
        $ref: '#/components/messages/MessagePart'
  reports:
    address: '{prefix}.reports.v1'
    description: Topic peakcall.reports.v1, keyed by site id. Read by ingest.
    parameters:
      prefix:
        $ref: '#/components/parameters/prefix'
    messages:
      TelemetryReported:
        $ref: '#/components/messages/TelemetryReported'
      EstimateAccepted:
        $ref: '#/components/messages/EstimateAccepted'
      MessagePart:
        $ref: '#/components/messages/MessagePart'
  requests:
    address: '{prefix}.requests.v1'
    description: Topic peakcall.requests.v1, keyed by event id. Read by notification.
    parameters:
      prefix:
        $ref: '#/components/parameters/prefix'
    messages:
      EventRequested:
        $ref: '#/components/messages/EventRequested'
      MessagePart:
        $ref: '#/components/messages/MessagePart'
  metering:
    address: '{prefix}.metering.v1'
    description: Topic peakcall.metering.v1, which a metering system writes. Key it by site, so that a correction comes last.
      Read by ingest.
    parameters:
      prefix:
        $ref: '#/components/parameters/prefix'
    messages:
      ReadingsMetered:
        $ref: '#/components/messages/ReadingsMetered'
      MessagePart:
        $ref: '#/components/messages/MessagePart'
  market:
    address: '{prefix}.market.v1'
    description: Topic peakcall.market.v1, keyed by offer or enrollment id. No sealed bid is ever on it. Read by registry,
      settlement.
    parameters:
      prefix:
        $ref: '#/components/parameters/prefix'
    messages:
      ContractSigned:
        $ref: '#/components/messages/ContractSigned'
      NominationRecorded:
        $ref: '#/components/messages/NominationRecorded'
      BidsRecorded:
        $ref: '#/components/messages/BidsRecorded'
      MessagePart:
        $ref: '#/components/messages/MessagePart'
  letters:
    address: '{prefix}.letters.v1'
    description: Topic peakcall.letters.v1, keyed by participant id. Read by notification.
    parameters:
      prefix:
        $ref: '#/components/parameters/prefix'
    messages:
      LetterWritten:
        $ref: '#/components/messages/LetterWritten'
      MessagePart:
        $ref: '#/components/messages/MessagePart'
  audit:
    address: '{prefix}.audit.v1'
    description: Topic peakcall.audit.v1, keyed by the credential's id. Read by registry.
    parameters:
      prefix:
        $ref: '#/components/parameters/prefix'
    messages:
      ChangeMade:
        $ref: '#/components/messages/ChangeMade'
      MessagePart:
        $ref: '#/components/messages/MessagePart'
  credentials:
    address: '{prefix}.credentials.v1'
    description: 'Topic peakcall.credentials.v1, keyed by id. It holds tokens'' hashes: let no outside system read it. Read
      by notification, vtn, acknowledgement, ingest, settlement, market.'
    parameters:
      prefix:
        $ref: '#/components/parameters/prefix'
    messages:
      CredentialRecorded:
        $ref: '#/components/messages/CredentialRecorded'
      ClockMoved:
        $ref: '#/components/messages/ClockMoved'
      MessagePart:
        $ref: '#/components/messages/MessagePart'
operations:
  send_registry:
    action: send
    channel:
      $ref: '#/channels/registry'
  send_enrollments:
    action: send
    channel:
      $ref: '#/channels/enrollments'
  send_events:
    action: send
    channel:
      $ref: '#/channels/events'
  send_deliveries:
    action: send
    channel:
      $ref: '#/channels/deliveries'
  send_acknowledgements:
    action: send
    channel:
      $ref: '#/channels/acknowledgements'
  send_telemetry:
    action: send
    channel:
      $ref: '#/channels/telemetry'
  send_meters:
    action: send
    channel:
      $ref: '#/channels/meters'
  send_results:
    action: send
    channel:
      $ref: '#/channels/results'
  send_vens:
    action: send
    channel:
      $ref: '#/channels/vens'
  send_reports:
    action: send
    channel:
      $ref: '#/channels/reports'
  send_requests:
    action: send
    channel:
      $ref: '#/channels/requests'
  receive_metering:
    action: receive
    channel:
      $ref: '#/channels/metering'
  send_market:
    action: send
    channel:
      $ref: '#/channels/market'
  send_letters:
    action: send
    channel:
      $ref: '#/channels/letters'
  send_audit:
    action: send
    channel:
      $ref: '#/channels/audit'
  send_credentials:
    action: send
    channel:
      $ref: '#/channels/credentials'
components:
  parameters:
    prefix:
      description: PEAKCALL_TOPIC_PREFIX
      default: peakcall
  schemas:
    Headers:
      type: object
      description: CloudEvents, in binary mode. peakcall writes them all, and reads `ce_type` and `ce_id`.
      required:
      - ce_type
      properties:
        ce_specversion:
          type: string
          const: '1.0'
        ce_id:
          type: string
          description: The same on every repeat of a message.
        ce_source:
          type: string
          description: '`/peakcall/` and the service that wrote it.'
        ce_type:
          type: string
          description: The message's full name.
        ce_time:
          type: string
          format: date-time
        content-type:
          type: string
          const: application/protobuf
  messages:
    MessagePart:
      name: peakcall.v1.MessagePart
      description: A message that would be over 1 MB is left out of its topic, and its parts stand there in its place, in
        order. Their `data`, joined by `number`, is that message. Act on it only once you have all `count` parts. No other
        message uses these field numbers, so a reader that ignores `ce_type` finds no value in a part.
      headers:
        $ref: '#/components/schemas/Headers'
      payload:
        schemaFormat: application/vnd.google.protobuf;version=3
        schema: |
          syntax = "proto3";
          package peakcall.v1;

          message MessagePart {
            // The whole message's `ce_id`.
            string message_id = 1001;
            // The whole message's `ce_type`.
            string type = 1002;
            // From 1.
            int32 number = 1003;
            int32 count = 1004;
            bytes data = 1005;
            // Only in part 1: the message without the fields in `left_out`, for a reader that needs no more.
            bytes abridged = 1006;
            // Only in part 1: the names of those fields, such as `recipients` or `signal.recipients`.
            repeated string left_out = 1007;
          }
    ParticipantRecorded:
      name: peakcall.v1.ParticipantRecorded
      headers:
        $ref: '#/components/schemas/Headers'
      payload:
        schemaFormat: application/vnd.google.protobuf;version=3
        schema: |
          syntax = "proto3";
          package peakcall.v1;
          import "google/protobuf/timestamp.proto";

          message ParticipantRecorded {
            message Contact {
              string name = 1;
              // primary or alternate
              string role = 2;
              string email = 3;
              optional string phone = 4;
              optional string webhook_url = 5;
              // email, sms, voice or webhook. These are used at once; empty is email.
              repeated string channels = 6;
              // These follow, in order, after a failure or silence.
              repeated string fallback_channels = 7;
            }
            string id = 1;
            int32 version = 2;
            string name = 3;
            repeated Contact contacts = 4;
            // It may not bid or enroll.
            bool barred = 5;
            // The record no longer exists, and no lower version brings it back.
            optional bool removed = 100;
            // This is no news: its owner was asked to publish all records of this kind again.
            optional bool published_again = 101;
          }
    SiteRecorded:
      name: peakcall.v1.SiteRecorded
      headers:
        $ref: '#/components/schemas/Headers'
      payload:
        schemaFormat: application/vnd.google.protobuf;version=3
        schema: |
          syntax = "proto3";
          package peakcall.v1;
          import "google/protobuf/timestamp.proto";

          message SiteRecorded {
            string id = 1;
            int32 version = 2;
            string participant = 3;
            string name = 4;
            optional string area = 5;
            optional string feeder = 6;
            optional string node = 7;
            optional string rate_class = 8;
            optional string sub_lap = 9;
            optional string load_serving_entity = 10;
            // A home's, for its notices.
            optional string email = 11;
            optional string phone = 12;
            // What its thermostats control: cooling, heating or both.
            optional string controls = 13;
            // The record no longer exists, and no lower version brings it back.
            optional bool removed = 100;
            // This is no news: its owner was asked to publish all records of this kind again.
            optional bool published_again = 101;
          }
    EnrollmentRecorded:
      name: peakcall.v1.EnrollmentRecorded
      headers:
        $ref: '#/components/schemas/Headers'
      payload:
        schemaFormat: application/vnd.google.protobuf;version=3
        schema: |
          syntax = "proto3";
          package peakcall.v1;
          import "google/protobuf/timestamp.proto";

          message EnrollmentRecorded {
            message Period {
              string start = 1;
              // The last day, included.
              string end = 2;
            }
            message Site {
              string id = 1;
              double pledged_kw = 2;
              optional string baseline = 3;
              // participant or utility
              string missing_data_fault = 4;
              optional string generator_site = 5;
              bool sampled = 6;
              optional string sampled_on = 7;
              optional string stratum = 8;
              optional string technology = 9;
              // A site is listed once for each stay.
              optional string joined_on = 10;
              // The first day that it is no longer in.
              optional string left_on = 11;
              optional string out_of_market_on = 12;
            }
            // It replaces the enrollment's kW from that day.
            message Commitment {
              string on = 1;
              double committed_kw = 2;
              optional double qualified_kw = 3;
            }
            message ServiceWindow {
              string id = 1;
              repeated string days = 2;
              string start = 3;
              string end = 4;
            }
            message Payee {
              string name = 1;
              string percent = 2;
            }
            // Local clock times, as HH:MM.
            message Window {
              string start = 1;
              string end = 2;
            }
            message Bid {
              google.protobuf.Timestamp start = 1;
              google.protobuf.Timestamp end = 2;
              double kw = 3;
              string price = 4;
            }
            string id = 1;
            int32 version = 2;
            string participant = 3;
            string program = 4;
            Period period = 5;
            double committed_kw = 6;
            optional string rate = 7;
            string technology = 8;
            optional string enrolled_on = 9;
            optional string withdrawn_on = 10;
            repeated Site sites = 11;
            repeated Payee payees = 12;
            optional Window call_window = 13;
            repeated string control_sites = 14;
            bool residential = 15;
            optional string participating_since = 16;
            optional double qualified_kw = 17;
            optional string loss_factor = 18;
            repeated Bid bids = 19;
            repeated Commitment commitments = 20;
            repeated ServiceWindow service_windows = 21;
            optional int32 min_run_minutes = 22;
            // The day on which it was first entered. Absent for one that version 0.1.0 stored.
            optional string recorded_on = 23;
            // Set if this version is on peakcall.enrollments.v1 too, as all are but those that an earlier release published.
            bool on_enrollments_topic = 30;
            // A large enrollment comes with these three lists empty, and their lengths here. That topic has them.
            int32 sites_left_out = 31;
            int32 control_sites_left_out = 32;
            int32 bids_left_out = 33;
          }
    ContractRecorded:
      name: peakcall.v1.ContractRecorded
      description: It follows its enrollments.
      headers:
        $ref: '#/components/schemas/Headers'
      payload:
        schemaFormat: application/vnd.google.protobuf;version=3
        schema: |
          syntax = "proto3";
          package peakcall.v1;
          import "google/protobuf/timestamp.proto";

          message ContractRecorded {
            string id = 1;
            repeated string enrollments = 2;
            int32 version = 3;
            // The record no longer exists, and no lower version brings it back.
            optional bool removed = 100;
            // This is no news: its owner was asked to publish all records of this kind again.
            optional bool published_again = 101;
          }
    NominationApplied:
      name: peakcall.v1.NominationApplied
      description: 'The answer to a NominationRecorded: the enrollment holds that version of the month''s nomination, or a
        later one.'
      headers:
        $ref: '#/components/schemas/Headers'
      payload:
        schemaFormat: application/vnd.google.protobuf;version=3
        schema: |
          syntax = "proto3";
          package peakcall.v1;
          import "google/protobuf/timestamp.proto";

          message NominationApplied {
            string enrollment = 1;
            // The month's first day.
            string on = 2;
            int32 version = 3;
          }
    AssetQualified:
      name: peakcall.v1.AssetQualified
      description: A site may be bid in its utility's competitions for its area.
      headers:
        $ref: '#/components/schemas/Headers'
      payload:
        schemaFormat: application/vnd.google.protobuf;version=3
        schema: |
          syntax = "proto3";
          package peakcall.v1;
          import "google/protobuf/timestamp.proto";

          message AssetQualified {
            string site = 1;
            string program = 2;
            int32 version = 3;
            string participant = 4;
            string utility = 5;
            string area = 6;
            // 0 once it is withdrawn.
            double kw = 7;
            // The record no longer exists, and no lower version brings it back.
            optional bool removed = 100;
            // This is no news: its owner was asked to publish all records of this kind again.
            optional bool published_again = 101;
          }
    AdjustmentOrdered:
      name: peakcall.v1.AdjustmentOrdered
      description: A line for the statement whose period holds `on`, such as a refund.
      headers:
        $ref: '#/components/schemas/Headers'
      payload:
        schemaFormat: application/vnd.google.protobuf;version=3
        schema: |
          syntax = "proto3";
          package peakcall.v1;
          import "google/protobuf/timestamp.proto";

          message AdjustmentOrdered {
            string id = 1;
            string enrollment = 2;
            string on = 3;
            string amount = 4;
            string reason = 5;
            int32 version = 6;
            // The record no longer exists, and no lower version brings it back.
            optional bool removed = 100;
            // This is no news: its owner was asked to publish all records of this kind again.
            optional bool published_again = 101;
          }
    FeeRecorded:
      name: peakcall.v1.FeeRecorded
      description: A participant owes a fee, or staff have recorded in the registry that a fee or a debt is settled. Keyed
        by its id.
      headers:
        $ref: '#/components/schemas/Headers'
      payload:
        schemaFormat: application/vnd.google.protobuf;version=3
        schema: |
          syntax = "proto3";
          package peakcall.v1;
          import "google/protobuf/timestamp.proto";

          message FeeRecorded {
            message Offset {
              // The id of the AdjustmentOrdered that takes the amount from a statement.
              string adjustment = 1;
              string enrollment = 2;
              string amount = 3;
            }
            // A debt's id is its invoice's number.
            string id = 1;
            int32 version = 2;
            string participant = 3;
            string program = 4;
            optional string contract = 5;
            // early_exit, cancellation or statement_debt
            string kind = 6;
            // Positive, and owed by the participant.
            string amount = 7;
            string arithmetic = 8;
            string due_on = 9;
            optional string paid_on = 10;
            optional Offset offset = 11;
            // The cancellation whose fee is owed instead.
            optional string replaced_by = 12;
            // This is no news: its owner was asked to publish all records of this kind again.
            optional bool published_again = 101;
          }
    VarianceTestRequested:
      name: peakcall.v1.VarianceTestRequested
      description: A sample's size is to be worked out from a month of its readings. VarianceTested follows.
      headers:
        $ref: '#/components/schemas/Headers'
      payload:
        schemaFormat: application/vnd.google.protobuf;version=3
        schema: |
          syntax = "proto3";
          package peakcall.v1;
          import "google/protobuf/timestamp.proto";

          message VarianceTestRequested {
            string id = 1;
            string program = 2;
            // The month's first day.
            string month = 3;
            repeated string sites = 4;
          }
    DayExcluded:
      name: peakcall.v1.DayExcluded
      description: A day that baselines skip.
      headers:
        $ref: '#/components/schemas/Headers'
      payload:
        schemaFormat: application/vnd.google.protobuf;version=3
        schema: |
          syntax = "proto3";
          package peakcall.v1;
          import "google/protobuf/timestamp.proto";

          message DayExcluded {
            string id = 1;
            int32 version = 2;
            string date = 3;
            string reason = 4;
            // Empty: every site.
            repeated string sites = 5;
            // Absent: every program.
            optional string program = 6;
            // The exclusion was taken back.
            bool removed = 7;
            // This is no news: its owner was asked to publish all records of this kind again.
            optional bool published_again = 101;
          }
    CredentialRecorded:
      name: peakcall.v1.CredentialRecorded
      description: A token was issued or revoked. The token itself is never published.
      headers:
        $ref: '#/components/schemas/Headers'
      payload:
        schemaFormat: application/vnd.google.protobuf;version=3
        schema: |
          syntax = "proto3";
          package peakcall.v1;
          import "google/protobuf/timestamp.proto";

          message CredentialRecorded {
            string id = 1;
            int32 version = 2;
            // SHA-256 of the token, in hexadecimal. On peakcall.registry.v1 it is empty, unless PEAKCALL_HASHES_ON_REGISTRY_TOPIC is on.
            string token_hash = 3;
            // admin, operator, analyst, viewer, participant or ven
            string role = 4;
            string name = 5;
            optional string participant = 6;
            optional string ven_id = 7;
            optional google.protobuf.Timestamp revoked_at = 8;
            // In real time, also in a sandbox.
            optional google.protobuf.Timestamp expires_at = 9;
            // The record no longer exists, and no lower version brings it back.
            optional bool removed = 100;
            // This is no news: its owner was asked to publish all records of this kind again.
            optional bool published_again = 101;
          }
    ClockMoved:
      name: peakcall.v1.ClockMoved
      description: A sandbox's clock now runs this far ahead of real time; negative is behind. The greatest offset stands.
      headers:
        $ref: '#/components/schemas/Headers'
      payload:
        schemaFormat: application/vnd.google.protobuf;version=3
        schema: |
          syntax = "proto3";
          package peakcall.v1;
          import "google/protobuf/timestamp.proto";

          message ClockMoved {
            double offset_seconds = 1;
            // This is no news: its owner was asked to publish all records of this kind again.
            optional bool published_again = 101;
          }
    NetworksAllowed:
      name: peakcall.v1.NetworksAllowed
      description: The private networks that webhooks may reach, in CIDR form.
      headers:
        $ref: '#/components/schemas/Headers'
      payload:
        schemaFormat: application/vnd.google.protobuf;version=3
        schema: |
          syntax = "proto3";
          package peakcall.v1;
          import "google/protobuf/timestamp.proto";

          message NetworksAllowed {
            int32 version = 1;
            repeated string networks = 2;
            // The record no longer exists, and no lower version brings it back.
            optional bool removed = 100;
            // This is no news: its owner was asked to publish all records of this kind again.
            optional bool published_again = 101;
          }
    WebhookSecretsRotated:
      name: peakcall.v1.WebhookSecretsRotated
      description: 'A participant''s webhook secrets were replaced, or the overlap was ended. Keyed by the participant. A
        salt is no secret: only with PEAKCALL_SECRET, which is never published, does it give one.'
      headers:
        $ref: '#/components/schemas/Headers'
      payload:
        schemaFormat: application/vnd.google.protobuf;version=3
        schema: |
          syntax = "proto3";
          package peakcall.v1;
          import "google/protobuf/timestamp.proto";

          message WebhookSecretsRotated {
            string participant = 1;
            int32 version = 2;
            string salt = 3;
            // Empty for the secrets from before the first rotation.
            string previous_salt = 4;
            // Until then the previous secrets sign too.
            google.protobuf.Timestamp overlap_until = 5;
            // The record no longer exists, and no lower version brings it back.
            optional bool removed = 100;
            // This is no news: its owner was asked to publish all records of this kind again.
            optional bool published_again = 101;
          }
    EnrollmentRevised:
      name: peakcall.v1.EnrollmentRevised
      description: The head. Fields 1 to 23 are those of EnrollmentRecorded, under the same numbers.
      headers:
        $ref: '#/components/schemas/Headers'
      payload:
        schemaFormat: application/vnd.google.protobuf;version=3
        schema: |
          syntax = "proto3";
          package peakcall.v1;
          import "google/protobuf/timestamp.proto";

          message EnrollmentRevised {
            message Period {
              string start = 1;
              // The last day, included.
              string end = 2;
            }
            message Site {
              string id = 1;
              double pledged_kw = 2;
              optional string baseline = 3;
              // participant or utility
              string missing_data_fault = 4;
              optional string generator_site = 5;
              bool sampled = 6;
              optional string sampled_on = 7;
              optional string stratum = 8;
              optional string technology = 9;
              // A site is listed once for each stay.
              optional string joined_on = 10;
              // The first day that it is no longer in.
              optional string left_on = 11;
              optional string out_of_market_on = 12;
            }
            // It replaces the enrollment's kW from that day.
            message Commitment {
              string on = 1;
              double committed_kw = 2;
              optional double qualified_kw = 3;
            }
            message ServiceWindow {
              string id = 1;
              repeated string days = 2;
              string start = 3;
              string end = 4;
            }
            message Payee {
              string name = 1;
              string percent = 2;
            }
            // Local clock times, as HH:MM.
            message Window {
              string start = 1;
              string end = 2;
            }
            message Bid {
              google.protobuf.Timestamp start = 1;
              google.protobuf.Timestamp end = 2;
              double kw = 3;
              string price = 4;
            }
            string id = 1;
            int32 version = 2;
            string participant = 3;
            string program = 4;
            Period period = 5;
            double committed_kw = 6;
            optional string rate = 7;
            string technology = 8;
            optional string enrolled_on = 9;
            optional string withdrawn_on = 10;
            repeated Site sites = 11;
            repeated Payee payees = 12;
            optional Window call_window = 13;
            repeated string control_sites = 14;
            bool residential = 15;
            optional string participating_since = 16;
            optional double qualified_kw = 17;
            optional string loss_factor = 18;
            repeated Bid bids = 19;
            repeated Commitment commitments = 20;
            repeated ServiceWindow service_windows = 21;
            optional int32 min_run_minutes = 22;
            // The day on which it was first entered. Absent for one that version 0.1.0 stored.
            optional string recorded_on = 23;
            // The version of each part, by its number. If there are any, the parts hold `sites`, `control_sites` and `bids`,
            // in the order of their numbers. If there are none, this message holds them.
            repeated int32 part_versions = 40;
            // The number of `sites` in the whole revision.
            int32 site_count = 41;
            bool removed = 42;
            bool published_again = 43;
          }
    EnrollmentPart:
      name: peakcall.v1.EnrollmentPart
      description: The whole state of one part. All of a site's stays are in the same part.
      headers:
        $ref: '#/components/schemas/Headers'
      payload:
        schemaFormat: application/vnd.google.protobuf;version=3
        schema: |
          syntax = "proto3";
          package peakcall.v1;
          import "google/protobuf/timestamp.proto";

          message EnrollmentPart {
            string enrollment = 1;
            int32 number = 2;
            // The enrollment's version when this part last changed.
            int32 version = 3;
            string program = 4;
            repeated EnrollmentRevised.Site sites = 5;
            repeated string control_sites = 6;
            repeated EnrollmentRevised.Bid bids = 7;
            bool published_again = 8;
          }

          message EnrollmentRevised {
            message Period {
              string start = 1;
              // The last day, included.
              string end = 2;
            }
            message Site {
              string id = 1;
              double pledged_kw = 2;
              optional string baseline = 3;
              // participant or utility
              string missing_data_fault = 4;
              optional string generator_site = 5;
              bool sampled = 6;
              optional string sampled_on = 7;
              optional string stratum = 8;
              optional string technology = 9;
              // A site is listed once for each stay.
              optional string joined_on = 10;
              // The first day that it is no longer in.
              optional string left_on = 11;
              optional string out_of_market_on = 12;
            }
            // It replaces the enrollment's kW from that day.
            message Commitment {
              string on = 1;
              double committed_kw = 2;
              optional double qualified_kw = 3;
            }
            message ServiceWindow {
              string id = 1;
              repeated string days = 2;
              string start = 3;
              string end = 4;
            }
            message Payee {
              string name = 1;
              string percent = 2;
            }
            // Local clock times, as HH:MM.
            message Window {
              string start = 1;
              string end = 2;
            }
            message Bid {
              google.protobuf.Timestamp start = 1;
              google.protobuf.Timestamp end = 2;
              double kw = 3;
              string price = 4;
            }
            string id = 1;
            int32 version = 2;
            string participant = 3;
            string program = 4;
            Period period = 5;
            double committed_kw = 6;
            optional string rate = 7;
            string technology = 8;
            optional string enrolled_on = 9;
            optional string withdrawn_on = 10;
            repeated Site sites = 11;
            repeated Payee payees = 12;
            optional Window call_window = 13;
            repeated string control_sites = 14;
            bool residential = 15;
            optional string participating_since = 16;
            optional double qualified_kw = 17;
            optional string loss_factor = 18;
            repeated Bid bids = 19;
            repeated Commitment commitments = 20;
            repeated ServiceWindow service_windows = 21;
            optional int32 min_run_minutes = 22;
            // The day on which it was first entered. Absent for one that version 0.1.0 stored.
            optional string recorded_on = 23;
            // The version of each part, by its number. If there are any, the parts hold `sites`, `control_sites` and `bids`,
            // in the order of their numbers. If there are none, this message holds them.
            repeated int32 part_versions = 40;
            // The number of `sites` in the whole revision.
            int32 site_count = 41;
            bool removed = 42;
            bool published_again = 43;
          }
    EventRevised:
      name: peakcall.v1.EventRevised
      description: An event was called or changed. Each message holds the whole event, and the highest revision stands. Becoming
        active or completed follows from the times, and is no revision.
      headers:
        $ref: '#/components/schemas/Headers'
      payload:
        schemaFormat: application/vnd.google.protobuf;version=3
        schema: |
          syntax = "proto3";
          package peakcall.v1;
          import "google/protobuf/timestamp.proto";

          message EventRevised {
            message Recipient {
              string participant = 1;
              repeated string enrollments = 2;
              double committed_kw = 3;
              // Where only some of its sites are called: those sites.
              repeated string sites = 4;
            }
            message Step {
              // another_channel, alternate or operator
              string to = 1;
              google.protobuf.Timestamp at = 2;
            }
            message SetPoint {
              google.protobuf.Timestamp start = 1;
              // From the original set point, until the next one or the end.
              double offset_f = 2;
            }
            string id = 1;
            // From 1.
            int32 revision = 2;
            string program = 3;
            string program_name = 4;
            string timezone = 5;
            // event, test, discretionary, real_time or communication_test
            string kind = 6;
            // advisory, scheduled, cancelled or lapsed
            string status = 7;
            google.protobuf.Timestamp start = 8;
            google.protobuf.Timestamp end = 9;
            google.protobuf.Timestamp called_at = 10;
            google.protobuf.Timestamp revised_at = 11;
            // When a participant that has not answered this revision becomes overdue.
            google.protobuf.Timestamp answer_by = 12;
            optional google.protobuf.Timestamp notice_deadline = 13;
            optional google.protobuf.Timestamp confirm_by = 14;
            repeated Recipient recipients = 15;
            // It calls some sites, and not the whole program.
            bool narrowed = 16;
            // The event whose confirmation called this one.
            optional string linked_to = 17;
            optional string reason = 18;
            // Cancelled or ended early after the last notice was due.
            bool late = 19;
            // What this revision did: called, confirmed, moved, extended, ended, widened, cancelled or lapsed.
            string change = 20;
            // The last revision that asked for an answer. An answer to it, or to any later one, stands.
            int32 asked_at_revision = 21;
            // Participants are not told before this.
            google.protobuf.Timestamp notify_at = 22;
            // Batteries that were too low to be called.
            repeated string excused_sites = 23;
            // What follows, and when, for a participant that stays silent.
            repeated Step ladder = 24;
            // Where its start and its stop are acknowledged too: the time allowed for each.
            optional double start_stop_minutes = 25;
            // Only in SetPointsScheduled.
            repeated SetPoint set_points = 26;
            // When peakcall came back from an outage that this event was caught in. The same revision is then published again,
            // with `answer_by` and `ladder` counted from this instant.
            optional google.protobuf.Timestamp resumed_at = 27;
            // Only when a widening is first published: the participants whose enrollments it adds. Their notice is due anew.
            repeated string widened_for = 28;
            // The record no longer exists, and no lower version brings it back.
            optional bool removed = 100;
            // This is no news: its owner was asked to publish all records of this kind again.
            optional bool published_again = 101;
          }
    SetPointsScheduled:
      name: peakcall.v1.SetPointsScheduled
      description: Some homes' thermostat schedule, as an OpenADR event of its own. `linked_to` is the event that it serves.
      headers:
        $ref: '#/components/schemas/Headers'
      payload:
        schemaFormat: application/vnd.google.protobuf;version=3
        schema: |
          syntax = "proto3";
          package peakcall.v1;
          import "google/protobuf/timestamp.proto";

          message SetPointsScheduled {
            EventRevised signal = 1;
            // The record no longer exists, and no lower version brings it back.
            optional bool removed = 100;
            // This is no news: its owner was asked to publish all records of this kind again.
            optional bool published_again = 101;
          }

          message EventRevised {
            message Recipient {
              string participant = 1;
              repeated string enrollments = 2;
              double committed_kw = 3;
              // Where only some of its sites are called: those sites.
              repeated string sites = 4;
            }
            message Step {
              // another_channel, alternate or operator
              string to = 1;
              google.protobuf.Timestamp at = 2;
            }
            message SetPoint {
              google.protobuf.Timestamp start = 1;
              // From the original set point, until the next one or the end.
              double offset_f = 2;
            }
            string id = 1;
            // From 1.
            int32 revision = 2;
            string program = 3;
            string program_name = 4;
            string timezone = 5;
            // event, test, discretionary, real_time or communication_test
            string kind = 6;
            // advisory, scheduled, cancelled or lapsed
            string status = 7;
            google.protobuf.Timestamp start = 8;
            google.protobuf.Timestamp end = 9;
            google.protobuf.Timestamp called_at = 10;
            google.protobuf.Timestamp revised_at = 11;
            // When a participant that has not answered this revision becomes overdue.
            google.protobuf.Timestamp answer_by = 12;
            optional google.protobuf.Timestamp notice_deadline = 13;
            optional google.protobuf.Timestamp confirm_by = 14;
            repeated Recipient recipients = 15;
            // It calls some sites, and not the whole program.
            bool narrowed = 16;
            // The event whose confirmation called this one.
            optional string linked_to = 17;
            optional string reason = 18;
            // Cancelled or ended early after the last notice was due.
            bool late = 19;
            // What this revision did: called, confirmed, moved, extended, ended, widened, cancelled or lapsed.
            string change = 20;
            // The last revision that asked for an answer. An answer to it, or to any later one, stands.
            int32 asked_at_revision = 21;
            // Participants are not told before this.
            google.protobuf.Timestamp notify_at = 22;
            // Batteries that were too low to be called.
            repeated string excused_sites = 23;
            // What follows, and when, for a participant that stays silent.
            repeated Step ladder = 24;
            // Where its start and its stop are acknowledged too: the time allowed for each.
            optional double start_stop_minutes = 25;
            // Only in SetPointsScheduled.
            repeated SetPoint set_points = 26;
            // When peakcall came back from an outage that this event was caught in. The same revision is then published again,
            // with `answer_by` and `ladder` counted from this instant.
            optional google.protobuf.Timestamp resumed_at = 27;
            // Only when a widening is first published: the participants whose enrollments it adds. Their notice is due anew.
            repeated string widened_for = 28;
            // The record no longer exists, and no lower version brings it back.
            optional bool removed = 100;
            // This is no news: its owner was asked to publish all records of this kind again.
            optional bool published_again = 101;
          }
    EventPriced:
      name: peakcall.v1.EventPriced
      description: 'A market''s award and prices for an event, as decimal strings: one for all hours, or one for each. They
        change no notice, so they are no revision. The highest version stands.'
      headers:
        $ref: '#/components/schemas/Headers'
      payload:
        schemaFormat: application/vnd.google.protobuf;version=3
        schema: |
          syntax = "proto3";
          package peakcall.v1;
          import "google/protobuf/timestamp.proto";

          message EventPriced {
            string id = 1;
            int32 version = 2;
            repeated string award_kw = 3;
            // $/MWh
            repeated string day_ahead_price = 4;
            repeated string real_time_price = 5;
            repeated string loss_factor = 6;
            // The record no longer exists, and no lower version brings it back.
            optional bool removed = 100;
            // This is no news: its owner was asked to publish all records of this kind again.
            optional bool published_again = 101;
          }
    EventRequestAnswered:
      name: peakcall.v1.EventRequestAnswered
      description: The outcome of an EventRequested. It follows the revisions that the request made.
      headers:
        $ref: '#/components/schemas/Headers'
      payload:
        schemaFormat: application/vnd.google.protobuf;version=3
        schema: |
          syntax = "proto3";
          package peakcall.v1;
          import "google/protobuf/timestamp.proto";

          message EventRequestAnswered {
            message Warning {
              string code = 1;
              string message = 2;
            }
            string request_id = 1;
            // An HTTP status: 200 when it was done.
            int32 status = 2;
            // A refusal, as application/problem+json.
            string problem = 3;
            // What the caller should know about a request that was done.
            repeated Warning warnings = 4;
          }
    DeliveryAttempted:
      name: peakcall.v1.DeliveryAttempted
      headers:
        $ref: '#/components/schemas/Headers'
      payload:
        schemaFormat: application/vnd.google.protobuf;version=3
        schema: |
          syntax = "proto3";
          package peakcall.v1;
          import "google/protobuf/timestamp.proto";

          message DeliveryAttempted {
            string event_id = 1;
            int32 revision = 2;
            string participant = 3;
            // email, sms, voice, webhook or openadr
            string channel = 4;
            // An e-mail address, a phone number, a URL or a VEN's id.
            string address = 5;
            // delivered, queued (with a carrier that reports later), deferred (to be tried again), failed,
            // or unknown (handed over, with no word on whether it was kept)
            string outcome = 6;
            string detail = 7;
            google.protobuf.Timestamp at = 8;
            // Empty for the notice itself; or reminder, start or stop.
            string purpose = 9;
          }
    FollowUpTaken:
      name: peakcall.v1.FollowUpTaken
      description: A FollowUpDue led to messages about these participants. It names none that had no further way to be reached.
      headers:
        $ref: '#/components/schemas/Headers'
      payload:
        schemaFormat: application/vnd.google.protobuf;version=3
        schema: |
          syntax = "proto3";
          package peakcall.v1;
          import "google/protobuf/timestamp.proto";

          message FollowUpTaken {
            string event_id = 1;
            int32 revision = 2;
            string step = 3;
            repeated string participants = 4;
            google.protobuf.Timestamp at = 5;
          }
    AnswerReceived:
      name: peakcall.v1.AnswerReceived
      headers:
        $ref: '#/components/schemas/Headers'
      payload:
        schemaFormat: application/vnd.google.protobuf;version=3
        schema: |
          syntax = "proto3";
          package peakcall.v1;
          import "google/protobuf/timestamp.proto";

          message AnswerReceived {
            string event_id = 1;
            int32 revision = 2;
            string participant = 3;
            string channel = 4;
            string address = 5;
            // accepted or declined; received, which is receipt and not consent; started or stopped
            string answer = 6;
            google.protobuf.Timestamp at = 7;
          }
    AcknowledgementRecorded:
      name: peakcall.v1.AcknowledgementRecorded
      description: The tracker took a participant's answer, from any channel. For a revision, the latest stands.
      headers:
        $ref: '#/components/schemas/Headers'
      payload:
        schemaFormat: application/vnd.google.protobuf;version=3
        schema: |
          syntax = "proto3";
          package peakcall.v1;
          import "google/protobuf/timestamp.proto";

          message AcknowledgementRecorded {
            string event_id = 1;
            int32 revision = 2;
            string participant = 3;
            string channel = 4;
            string address = 5;
            // accepted, declined, received, started or stopped
            string answer = 6;
            google.protobuf.Timestamp at = 7;
            // This is no news: its owner was asked to publish all records of this kind again.
            optional bool published_again = 101;
          }
    FollowUpDue:
      name: peakcall.v1.FollowUpDue
      description: These participants were still silent when a step came due.
      headers:
        $ref: '#/components/schemas/Headers'
      payload:
        schemaFormat: application/vnd.google.protobuf;version=3
        schema: |
          syntax = "proto3";
          package peakcall.v1;
          import "google/protobuf/timestamp.proto";

          message FollowUpDue {
            string event_id = 1;
            int32 revision = 2;
            // another_channel, alternate or operator, on the ladder; start or stop, which asks for that
            // acknowledgement; start_overdue or stop_overdue
            string step = 3;
            repeated string participants = 4;
            optional google.protobuf.Timestamp due_at = 5;
          }
    NoticesJudged:
      name: peakcall.v1.NoticesJudged
      description: All whom an event's notices reached late or never. The highest version stands.
      headers:
        $ref: '#/components/schemas/Headers'
      payload:
        schemaFormat: application/vnd.google.protobuf;version=3
        schema: |
          syntax = "proto3";
          package peakcall.v1;
          import "google/protobuf/timestamp.proto";

          message NoticesJudged {
            message Late {
              string participant = 1;
              // notice or confirmation
              string rule = 2;
              google.protobuf.Timestamp deadline = 3;
              optional google.protobuf.Timestamp told_at = 4;
            }
            string event_id = 1;
            int32 version = 2;
            repeated Late late = 3;
            // The record no longer exists, and no lower version brings it back.
            optional bool removed = 100;
            // This is no news: its owner was asked to publish all records of this kind again.
            optional bool published_again = 101;
          }
    ReadingsStored:
      name: peakcall.v1.ReadingsStored
      description: Whole days of meters, as now known, as a table with a row for each. For a meter and day, the highest version
        stands.
      headers:
        $ref: '#/components/schemas/Headers'
      payload:
        schemaFormat: application/vnd.google.protobuf;version=3
        schema: |
          syntax = "proto3";
          package peakcall.v1;
          import "google/protobuf/timestamp.proto";

          message ReadingsStored {
            int64 version = 1;
            string upload_id = 2;
            google.protobuf.Timestamp known_at = 3;
            repeated string sites = 4;
            // Empty for a site's only meter. Three kinds are not real meters:
            // /temperature_f is the site's weather, as °F × hours.
            // /estimate/NAME counts only where the meter NAME has a gap.
            // /telemetry is the site's whole load as VENs report it, and counts only where there is still a gap.
            repeated string meters = 5;
            // Days since 1970-01-01, UTC.
            repeated int32 days = 6;
            // Row after row: net kWh in equal slots that fill the day, as little-endian float64. NaN is a gap.
            bytes kwh = 7;
            // Empty, or one for each row: the sum of what holds for some of the row's readings.
            // 1: a participant's readings fill what the meter of record lacks.
            // 2: the utility's file gives them as estimates.
            // 4: an analyst accepted a participant's readings in place of the record's.
            repeated uint32 marks = 8;
            // This is no news: its owner was asked to publish all records of this kind again.
            optional bool published_again = 101;
          }
    EstimateStored:
      name: peakcall.v1.EstimateStored
      description: The answer to an EstimateAccepted. It follows the ReadingsStored of the days that the estimate changed,
        if any.
      headers:
        $ref: '#/components/schemas/Headers'
      payload:
        schemaFormat: application/vnd.google.protobuf;version=3
        schema: |
          syntax = "proto3";
          package peakcall.v1;
          import "google/protobuf/timestamp.proto";

          message EstimateStored {
            string id = 1;
            string site = 2;
          }
    MeterRecorded:
      name: peakcall.v1.MeterRecorded
      description: A meter's dates of service, keyed by its site. Outside them the meter adds nothing to the site's load,
        and leaves no gap in it. A meter of which this was never said is always in service.
      headers:
        $ref: '#/components/schemas/Headers'
      payload:
        schemaFormat: application/vnd.google.protobuf;version=3
        schema: |
          syntax = "proto3";
          package peakcall.v1;
          import "google/protobuf/timestamp.proto";

          message MeterRecorded {
            string site = 1;
            // As in ReadingsStored.
            string meter = 2;
            int64 version = 3;
            optional google.protobuf.Timestamp in_service_from = 4;
            // The first instant at which it is no longer in service.
            optional google.protobuf.Timestamp in_service_until = 5;
            // It is no part of the site at any time, as when its only upload was withdrawn.
            bool removed = 6;
            // This is no news: its owner was asked to publish all records of this kind again.
            optional bool published_again = 101;
          }
    ReviewRecorded:
      name: peakcall.v1.ReviewRecorded
      description: Readings that a person must decide on, keyed by their site.
      headers:
        $ref: '#/components/schemas/Headers'
      payload:
        schemaFormat: application/vnd.google.protobuf;version=3
        schema: |
          syntax = "proto3";
          package peakcall.v1;
          import "google/protobuf/timestamp.proto";

          message ReviewRecorded {
            string id = 1;
            int64 version = 2;
            string site = 3;
            string meter = 4;
            // participant_readings, new_meter or impossible_reading
            string cause = 5;
            // waiting, until it is decided or no longer needed. A reader takes any other status as closed.
            string status = 6;
            // From the start of the first reading to the end of the last.
            google.protobuf.Timestamp start = 7;
            google.protobuf.Timestamp end = 8;
            // The readings count while they wait. That is so for those that counted before an upgrade.
            bool counts = 9;
            // One sentence for people, which names the site.
            string summary = 10;
            // The record no longer exists, and no lower version brings it back.
            optional bool removed = 100;
            // This is no news: its owner was asked to publish all records of this kind again.
            optional bool published_again = 101;
          }
    UploadProgressed:
      name: peakcall.v1.UploadProgressed
      description: An upload was received, or is finished. Keyed by its id.
      headers:
        $ref: '#/components/schemas/Headers'
      payload:
        schemaFormat: application/vnd.google.protobuf;version=3
        schema: |
          syntax = "proto3";
          package peakcall.v1;
          import "google/protobuf/timestamp.proto";

          message UploadProgressed {
            string id = 1;
            int64 version = 2;
            // processing, until every message that the upload leads to is on the broker. A reader takes any other status as finished.
            string status = 3;
            // Set where a participant sent it, so that it can hold only that participant's sites.
            optional string participant = 4;
            // Set where the readings came in a message that ingest parked: that message's id. Only an admin can end the wait.
            optional string parked_message = 5;
            // The record no longer exists, and no lower version brings it back.
            optional bool removed = 100;
            // This is no news: its owner was asked to publish all records of this kind again.
            optional bool published_again = 101;
          }
    StatementUpdated:
      name: peakcall.v1.StatementUpdated
      description: A statement has a new version, or a version has a new status. The evidence for each site is at GET /api/v1/statements/{id}.
      headers:
        $ref: '#/components/schemas/Headers'
      payload:
        schemaFormat: application/vnd.google.protobuf;version=3
        schema: |
          syntax = "proto3";
          package peakcall.v1;
          import "google/protobuf/timestamp.proto";

          message StatementUpdated {
            message Period {
              string start = 1;
              string end = 2;
            }
            message Line {
              string kind = 1;
              string amount = 2;
              string arithmetic = 3;
            }
            message Event {
              string id = 1;
              double performance_kw = 2;
              string kind = 3;
              google.protobuf.Timestamp end = 4;
              // False while none of its sites has readings and a baseline.
              bool measured = 5;
            }
            message Share {
              string name = 1;
              string percent = 2;
              string amount = 3;
            }
            message Invoice {
              string number = 1;
              string dated = 2;
              string due_on = 3;
              // The total, less the invoices for this statement's earlier versions.
              string amount = 4;
              string invoiced_before = 5;
              repeated Share payees = 6;
            }
            string id = 1;
            int32 version = 2;
            // provisional, issued, disputed, agreed or final; or void, with no lines and no events, once it no longer stands
            string status = 3;
            string enrollment = 4;
            string participant = 5;
            string program = 6;
            Period period = 7;
            // A decimal string, like every amount. Positive is owed to the participant.
            string total = 8;
            repeated Line lines = 9;
            repeated Event events = 10;
            google.protobuf.Timestamp computed_at = 11;
            string due_on = 12;
            // Once it is final.
            optional Invoice invoice = 13;
            // The record no longer exists, and no lower version brings it back.
            optional bool removed = 100;
            // This is no news: its owner was asked to publish all records of this kind again.
            optional bool published_again = 101;
          }
    VarianceTested:
      name: peakcall.v1.VarianceTested
      description: The answer to a VarianceTestRequested, keyed by its id.
      headers:
        $ref: '#/components/schemas/Headers'
      payload:
        schemaFormat: application/vnd.google.protobuf;version=3
        schema: |
          syntax = "proto3";
          package peakcall.v1;
          import "google/protobuf/timestamp.proto";

          message VarianceTested {
            string id = 1;
            // Absent where the readings do not allow a test.
            optional int32 sample_size = 2;
            int32 homes = 3;
            int32 hours = 4;
            repeated string remarks = 5;
          }
    BalanceChanged:
      name: peakcall.v1.BalanceChanged
      description: The ledger has a new invoice or fee, or a new payment, offset or reversal for one. Keyed by its reference.
      headers:
        $ref: '#/components/schemas/Headers'
      payload:
        schemaFormat: application/vnd.google.protobuf;version=3
        schema: |
          syntax = "proto3";
          package peakcall.v1;
          import "google/protobuf/timestamp.proto";

          message BalanceChanged {
            // The invoice's number, or the fee's id.
            string reference = 1;
            int32 version = 2;
            string participant = 3;
            string program = 4;
            // Absent for a fee.
            optional string statement = 5;
            string currency = 6;
            // What the invoice or the fee is for. Positive is owed to the participant.
            string amount = 7;
            // What is left of it, with the same sign.
            string outstanding = 8;
            string due_on = 9;
            // The day of the latest payment or offset that stands.
            optional string last_paid_on = 10;
            // The fee itself was reversed.
            bool is_reversed = 11;
            // The latest FeeRecorded with this id that the ledger has taken in, or 0.
            int32 fee_version = 12;
            // This is no news: its owner was asked to publish all records of this kind again.
            optional bool published_again = 101;
          }
    VenStatusChanged:
      name: peakcall.v1.VenStatusChanged
      description: A VEN fell silent, came back, was revoked, or changed its opt schedules. The highest version stands.
      headers:
        $ref: '#/components/schemas/Headers'
      payload:
        schemaFormat: application/vnd.google.protobuf;version=3
        schema: |
          syntax = "proto3";
          package peakcall.v1;
          import "google/protobuf/timestamp.proto";

          message VenStatusChanged {
            // A time for which it has opted out.
            message Absence {
              google.protobuf.Timestamp start = 1;
              google.protobuf.Timestamp end = 2;
              // Empty: every program.
              string program = 3;
            }
            string id = 1;
            int32 version = 2;
            string participant = 3;
            bool silent = 4;
            optional google.protobuf.Timestamp last_contact = 5;
            repeated Absence absences = 6;
            // The record no longer exists, and no lower version brings it back.
            optional bool removed = 100;
            // This is no news: its owner was asked to publish all records of this kind again.
            optional bool published_again = 101;
          }
    SetPointsFetched:
      name: peakcall.v1.SetPointsFetched
      description: A VEN was given a SetPointsScheduled.
      headers:
        $ref: '#/components/schemas/Headers'
      payload:
        schemaFormat: application/vnd.google.protobuf;version=3
        schema: |
          syntax = "proto3";
          package peakcall.v1;
          import "google/protobuf/timestamp.proto";

          message SetPointsFetched {
            string event_id = 1;
            string participant = 2;
            string signal_id = 3;
            string ven_id = 4;
            bool cancelled = 5;
            google.protobuf.Timestamp at = 6;
          }
    SetPointsOverridden:
      name: peakcall.v1.SetPointsOverridden
      description: A VEN reported that these homes changed their set points by hand.
      headers:
        $ref: '#/components/schemas/Headers'
      payload:
        schemaFormat: application/vnd.google.protobuf;version=3
        schema: |
          syntax = "proto3";
          package peakcall.v1;
          import "google/protobuf/timestamp.proto";

          message SetPointsOverridden {
            string event_id = 1;
            string participant = 2;
            repeated string sites = 3;
            string ven_id = 4;
            google.protobuf.Timestamp at = 5;
          }
    TelemetryReported:
      name: peakcall.v1.TelemetryReported
      description: A VEN reported one resource's load. A sample replaces an earlier one with the same start.
      headers:
        $ref: '#/components/schemas/Headers'
      payload:
        schemaFormat: application/vnd.google.protobuf;version=3
        schema: |
          syntax = "proto3";
          package peakcall.v1;
          import "google/protobuf/timestamp.proto";

          message TelemetryReported {
            message Sample {
              google.protobuf.Timestamp start = 1;
              double seconds = 2;
              // Net: negative is export.
              double value = 3;
            }
            string site = 1;
            // The resource's name. A site's load is the sum of its sources.
            string source = 2;
            // Every source that the site now has, so that one that is missing is a gap.
            repeated string sources = 3;
            // kwh (used in those seconds), kw (the mean over them) or register (a running total of kWh at the start)
            string quantity = 4;
            repeated Sample samples = 5;
            string ven_id = 6;
          }
    EstimateAccepted:
      name: peakcall.v1.EstimateAccepted
      description: An analyst accepted estimates for one site's gaps.
      headers:
        $ref: '#/components/schemas/Headers'
      payload:
        schemaFormat: application/vnd.google.protobuf;version=3
        schema: |
          syntax = "proto3";
          package peakcall.v1;
          import "google/protobuf/timestamp.proto";

          message EstimateAccepted {
            message Run {
              string meter = 1;
              google.protobuf.Timestamp start = 2;
              int32 interval_minutes = 3;
              repeated double kwh = 4;
            }

            string id = 1;
            string site = 2;
            repeated Run runs = 3;
          }
    EventRequested:
      name: peakcall.v1.EventRequested
      description: An operator's OpenADR 3 client, or a market's award, asked for an event, or for a change to one. EventRequestAnswered
        follows.
      headers:
        $ref: '#/components/schemas/Headers'
      payload:
        schemaFormat: application/vnd.google.protobuf;version=3
        schema: |
          syntax = "proto3";
          package peakcall.v1;
          import "google/protobuf/timestamp.proto";

          message EventRequested {
            string request_id = 1;
            // call, change, cancel or price
            string action = 2;
            string event_id = 3;
            // The operator's name.
            string by = 4;
            // Real time. After it the client has been told that nothing was done, so nothing may be. Absent: never.
            google.protobuf.Timestamp expires_at = 5;
            string program = 6;
            string kind = 7;
            google.protobuf.Timestamp start = 8;
            google.protobuf.Timestamp end = 9;
            // False asks for an advisory.
            bool dispatch = 10;
            repeated string enrollments = 11;
            repeated string sites = 12;
            repeated string areas = 13;
            // Decimal strings, one for each hour.
            repeated string award_kw = 14;
            repeated string day_ahead_price = 15;
            repeated string real_time_price = 16;
            repeated string loss_factor = 17;
          }
    ReadingsMetered:
      name: peakcall.v1.ReadingsMetered
      description: Billing-grade readings of one meter, one after another.
      headers:
        $ref: '#/components/schemas/Headers'
      payload:
        schemaFormat: application/vnd.google.protobuf;version=3
        schema: |
          syntax = "proto3";
          package peakcall.v1;
          import "google/protobuf/timestamp.proto";

          message ReadingsMetered {
            // Whose mappings apply. Empty for the utility's own.
            string sender = 1;
            // A site's id, or a name that is mapped to one.
            string site = 2;
            // Empty for a site's only meter.
            string meter = 3;
            // Of the first reading, on a whole minute.
            google.protobuf.Timestamp start = 4;
            // It must divide an hour.
            int32 interval_minutes = 5;
            // Net: negative is export. NaN is a gap. At most 100,000.
            repeated double kwh = 6;
          }
    ContractSigned:
      name: peakcall.v1.ContractSigned
      description: A bidder accepted an award. The registry makes its enrollments, and ContractRecorded follows.
      headers:
        $ref: '#/components/schemas/Headers'
      payload:
        schemaFormat: application/vnd.google.protobuf;version=3
        schema: |
          syntax = "proto3";
          package peakcall.v1;
          import "google/protobuf/timestamp.proto";

          message ContractSigned {
            message Period {
              string start = 1;
              string end = 2;
            }
            message Window {
              string id = 1;
              repeated string days = 2;
              string start = 3;
              string end = 4;
            }
            message Site {
              string id = 1;
              double pledged_kw = 2;
            }
            string id = 1;
            string participant = 2;
            string program = 3;
            // The procurement or the competition.
            string source = 4;
            Period period = 5;
            double kw = 6;
            // $/kW, as a decimal string.
            string rate = 7;
            optional int32 aggregation = 8;
            // Where its sites must be.
            optional string area = 9;
            repeated Window service_windows = 10;
            optional int32 min_run_minutes = 11;
            repeated Site sites = 12;
          }
    NominationRecorded:
      name: peakcall.v1.NominationRecorded
      description: A resource's kW for a month. The highest version for a month stands.
      headers:
        $ref: '#/components/schemas/Headers'
      payload:
        schemaFormat: application/vnd.google.protobuf;version=3
        schema: |
          syntax = "proto3";
          package peakcall.v1;
          import "google/protobuf/timestamp.proto";

          message NominationRecorded {
            string enrollment = 1;
            int32 version = 2;
            // The month's first day.
            string on = 3;
            double committed_kw = 4;
            double qualified_kw = 5;
            // This is no news: its owner was asked to publish all records of this kind again.
            optional bool published_again = 101;
          }
    BidsRecorded:
      name: peakcall.v1.BidsRecorded
      description: All of a resource's day-ahead bids for one local day. The highest version for a day stands.
      headers:
        $ref: '#/components/schemas/Headers'
      payload:
        schemaFormat: application/vnd.google.protobuf;version=3
        schema: |
          syntax = "proto3";
          package peakcall.v1;
          import "google/protobuf/timestamp.proto";

          message BidsRecorded {
            message Bid {
              google.protobuf.Timestamp start = 1;
              google.protobuf.Timestamp end = 2;
              double kw = 3;
              // $/MWh
              string price = 4;
            }
            string enrollment = 1;
            int32 version = 2;
            string day = 3;
            repeated Bid bids = 4;
            // The record no longer exists, and no lower version brings it back.
            optional bool removed = 100;
            // This is no news: its owner was asked to publish all records of this kind again.
            optional bool published_again = 101;
          }
    LetterWritten:
      name: peakcall.v1.LetterWritten
      description: News for a participant that is about no event, such as an invitation to bid. It goes to each contact by
        e-mail.
      headers:
        $ref: '#/components/schemas/Headers'
      payload:
        schemaFormat: application/vnd.google.protobuf;version=3
        schema: |
          syntax = "proto3";
          package peakcall.v1;

          message LetterWritten {
            string participant = 1;
            string subject = 2;
            string body = 3;
          }
    ChangeMade:
      name: peakcall.v1.ChangeMade
      description: It commits together with the change. It never holds the request's body, which may be a sealed bid.
      headers:
        $ref: '#/components/schemas/Headers'
      payload:
        schemaFormat: application/vnd.google.protobuf;version=3
        schema: |
          syntax = "proto3";
          package peakcall.v1;
          import "google/protobuf/timestamp.proto";

          message ChangeMade {
            google.protobuf.Timestamp at = 1;
            string by = 2;
            string role = 3;
            string credential = 4;
            string service = 5;
            // The operation's id in the OpenAPI document, such as call_event.
            string action = 6;
            string method = 7;
            string path = 8;
            // The id of what was changed, where it is known.
            string subject = 9;
            // changed, which an empty one also means; disclosed, for a secret or a sealed bid that was shown; or refused.
            string outcome = 10;
          }
