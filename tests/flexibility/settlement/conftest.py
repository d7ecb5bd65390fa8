from tests.support.settling import settling as settling
