This is a company's signed profile for Kovacs. To join, open Kovacs,
and paste the link that led here, or choose this file.
Dies ist das signierte Kovacs-Profil eines Unternehmens. Öffnen Sie zum Beitreten Kovacs und fügen Sie den Link ein,
der hierher führte, oder wählen Sie diese Datei.
-----BEGIN KOVACS PROFILE-----
CAESIAnry3BurFZlAuNO9nTHMceAr3oZPN3aqmFcHInw9S0iGtQBCAEZCb6orKIB
AAAixgFleHRlbmRzID0gImxvY2FsIgoKW2RlcGxveW1lbnRdCm5hbWUgPSAiRXhh
bXBsZSIKCltkYXRhc2V0cy5ob3Vyc10KdGl0bGUgPSAiV29ya2luZyBob3VycyIK
Y29sdW1ucyA9IHsgZGF5ID0gImRhdGUiLCBob3VycyA9ICJudW1iZXIiLCBwcm9q
ZWN0ID0gInRleHQiIH0KdGltZSA9ICJkYXkiCmF1ZGllbmNlID0gWyJib2JAZXhh
bXBsZS5vcmciXQoiQOFj53ah2dbwO2DXGQuAoWGNbbxVSgBr4jKZlR5hJeDFqfJs
xA3AGQ5eki15ogVCLIc9sJe7w3OSNESbxMa3vwI=
-----END KOVACS PROFILE-----
