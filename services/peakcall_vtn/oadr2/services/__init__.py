"""One module for each of the 2.0b services: OadrPoll, EiRegisterParty, EiEvent, EiOpt and EiReport."""
